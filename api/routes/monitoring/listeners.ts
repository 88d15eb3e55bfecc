import { ListenerPorts } from "../../../core/contracts/monitoring.js";
import type { Settings } from "../../../core/settings.js";
import { listenersOf } from "../../../core/settings/listeners.js";
import { DataFolder, defaultDataDir } from "../../../platform/installation/data-folder.js";
import { defineRoute, TENANT_OR_CUSTOMER } from "../../route.js";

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
  response: ListenerPorts,
  async handle({ services: { settings } }) {
    const listeners = listenersOf(settings).filter(({ role }) => role === "transport");
    const chosen = listeners.some(({ port }) => port === 0) ? await chosenPorts(settings) : {};
    return Object.fromEntries(listeners.map(({ name, port }) => [name, port || chosen[name]]));
  },
});
