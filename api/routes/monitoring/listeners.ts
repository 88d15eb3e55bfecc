import type { Settings } from "../../../core/settings.js";
import { DataFolder, defaultDataDir } from "../../../platform/installation/data-folder.js";
import { defineRoute, TENANT_OR_CUSTOMER } from "../../route.js";

const LISTENERS = ["mqtt", "mqtts", "ws", "wss", "coap", "tcp"] as const;

/** For a port of 0 the system chose one, which the server noted in its data folder. */
async function chosenPorts({ dataDir }: Settings): Promise<Record<string, number | undefined>> {
  const note = await new DataFolder(dataDir ?? defaultDataDir(process.env)).read("server.json");
  return note ? (JSON.parse(note) as { ports: Record<string, number> }).ports : {};
}

export const listenersRoute = defineRoute({
  method: "GET",
  url: "/api/listeners",
  summary: "The ports at which devices connect, by this process's settings. Those that are off are left out.",
  access: TENANT_OR_CUSTOMER,
  async handle({ services: { settings } }) {
    const ports = LISTENERS.map((listener) => [listener, settings[`${listener}Port`]] as const).filter(
      ([listener, port]) => port !== "off" && (settings.tlsCert || !["mqtts", "wss"].includes(listener)),
    );
    const chosen = ports.some(([, port]) => port === 0) ? await chosenPorts(settings) : {};
    return Object.fromEntries(ports.map(([listener, port]) => [listener, port || chosen[listener]]));
  },
});
