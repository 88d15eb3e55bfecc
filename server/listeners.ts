import type { Socket as UdpSocket } from "node:dgram";
import { createServer, type Server as NetServer } from "node:net";
import { cannotStart } from "../core/errors.js";
import { plays, type Settings, SETTINGS } from "../core/settings.js";
import {
  type Listener,
  type ListenerName,
  listenersOf,
  type ListenersWith,
  type Ports,
} from "../core/settings/listeners.js";
import { limitConnections } from "../platform/net/connection-limit.js";
import { bindUdp, listen, type ListenAddress } from "../platform/net/listen.js";
import { TrustedProxies } from "../platform/net/proxies.js";
import type { Platform } from "../platform/platform.js";

/** What answers at these listeners: over TCP a server that is not yet listening, over UDP what takes the socket. */
export type Handlers<Names extends ListenerName> = {
  [Name in Names]:
    | (Name extends ListenersWith<{ protocol: "udp" }> ? (socket: UdpSocket) => void : NetServer)
    | (Name extends ListenersWith<{ needsCertificate: true }> ? undefined : never);
};

/** Those that this process opens, by its role and settings. */
export function ownListeners(settings: Settings): (Listener & { address: ListenAddress })[] {
  const listeners = listenersOf(settings).filter(({ role }) => role === "any" || plays(settings, role));
  return listeners.map((listener) => {
    const { port, protocol } = listener;
    const setting = SETTINGS[listener.setting].env;
    const first = listeners.find((other) => other.port === port && other.protocol === protocol)!;
    if (port > 0 && first !== listener)
      throw cannotStart(
        `${SETTINGS[first.setting].env} and ${setting} are both ${port}.`,
        "Give each its own port.",
      );
    return { ...listener, address: { host: settings.host, port, setting } };
  });
}

/** Finds a port that is in use before the database is started, and so at once. */
export async function checkPorts(settings: Settings): Promise<void> {
  const probes: { close(done: () => void): unknown }[] = [];
  try {
    for (const { protocol, address } of ownListeners(settings)) {
      if (protocol === "udp") probes.push(await bindUdp(address));
      else await listen((probes[probes.length] = createServer((socket) => socket.destroy())), address);
    }
  } finally {
    await Promise.all(probes.map((probe) => new Promise<void>((resolve) => probe.close(() => resolve()))));
  }
}

export async function openListeners(
  { settings, log, teardown }: Pick<Platform, "settings" | "log" | "teardown">,
  handlers: Partial<Handlers<ListenerName>>,
): Promise<Ports> {
  const proxies =
    settings.trustedProxies && new TrustedProxies(settings.trustedProxies, settings.connectTimeoutMs);
  const ports: Ports = {};
  for (const { name, role, address } of ownListeners(settings)) {
    const handler = handlers[name];
    if (!handler) throw new Error(`Nothing answers at the listener ${name}.`);
    if (typeof handler === "function") {
      const socket = await bindUdp(address);
      handler(socket);
      ports[name] = socket.address().port;
      continue;
    }
    proxies?.watch(handler);
    limitConnections(handler, settings.maxConnections, log);
    ports[name] = await listen(handler, address);
    // Running out of file descriptors shows up here, and must not end the process.
    handler.on("error", (err) => log.error({ err, listener: name }, "a connection could not be accepted"));
    // The others answer /health, and so stay open until the end.
    if (role === "transport") teardown.add(() => void handler.close());
  }
  return ports;
}
