import { once } from "node:events";
import type { Server } from "node:net";
import { codeOf, invalid, messageOf } from "../../../core/errors.js";
import type { Settings } from "../../../core/settings.js";
import type { PortRanges } from "../../../core/settings/integrations.js";
import { listenersOf } from "../../../core/settings/listeners.js";
import { limitConnections } from "../../../platform/net/connection-limit.js";
import type { Platform } from "../../../platform/platform.js";

export interface Port {
  protocol: "tcp" | "udp";
  number: number;
}

export function checkPortAllowed({ number }: Port, allowed: PortRanges): void {
  if (allowed.some(([first, last]) => number >= first && number <= last)) return;
  const ranges = allowed.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(", ");
  throw invalid(
    `The port ${number} is not among those that may be opened (${ranges || "none"}).`,
    "Choose another, or ask the operator to change TIDEGATE_INLET_PORTS.",
  );
}

export function checkPort(port: Port, settings: Settings): void {
  checkPortAllowed(port, settings.inletPorts);
  if (listenersOf(settings).some((own) => own.protocol === port.protocol && own.port === port.number))
    throw invalid(`The server itself uses the port ${port.number}.`, "Choose another.");
}

export const cannotListen = (port: number, error: unknown): Error =>
  invalid(
    codeOf(error) === "EADDRINUSE"
      ? `The port ${port} is in use by another process.`
      : `The port ${port} cannot be opened (${messageOf(error)}).`,
  );

/** Always on TIDEGATE_HOST: where the server listens is the operator's choice. */
export async function openPort(
  server: Server,
  { port, backlog }: { port: number; backlog?: number },
  { settings, log }: Pick<Platform, "settings" | "log">,
): Promise<void> {
  limitConnections(server, settings.maxConnections, log);
  await once(server.listen({ host: settings.host, port, backlog }), "listening").catch((error: unknown) => {
    throw cannotListen(port, error);
  });
  server.on("error", (err) => log.error({ err, port }, "a connection could not be accepted"));
}
