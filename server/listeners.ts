import { createServer } from "node:net";
import { cannotStart } from "../core/errors.js";
import { plays, type Settings, SETTINGS } from "../core/settings.js";
import { bindUdp, listen, type ListenAddress } from "../platform/net/listen.js";

const LISTENERS = ["http", "https", "mqtt", "mqtts", "ws", "wss", "coap", "tcp"] as const;

export type Listener = (typeof LISTENERS)[number];

/** The port of each listener that is on. */
export type Ports = Partial<Record<Listener, number>>;

/** Where the listeners of this process's role and settings go. */
export function addressesOf(settings: Settings): Map<Listener, ListenAddress> {
  const addresses = new Map<Listener, ListenAddress>();
  for (const listener of LISTENERS) {
    const port = settings[`${listener}Port`];
    const isSecure = ["https", "mqtts", "wss"].includes(listener);
    if (
      port === "off" ||
      (isSecure && !settings.tlsCert) ||
      !(listener.startsWith("http") || plays(settings, "transport"))
    )
      continue;
    const twin = [...addresses].find(
      ([other, address]) => port > 0 && address.port === port && other !== "coap" && listener !== "coap",
    );
    if (twin)
      throw cannotStart(
        `${twin[1].setting} and ${SETTINGS[`${listener}Port`].env} are both ${port}.`,
        "Give each its own port.",
      );
    addresses.set(listener, { host: settings.host, port, setting: SETTINGS[`${listener}Port`].env });
  }
  return addresses;
}

/** Finds a port that is in use before the database is started, and so at once. */
export async function checkPorts(settings: Settings): Promise<void> {
  const probes: { close(done: () => void): unknown }[] = [];
  try {
    for (const [listener, address] of addressesOf(settings)) {
      if (listener === "coap") probes.push(await bindUdp(address));
      else await listen((probes[probes.length] = createServer((socket) => socket.destroy())), address);
    }
  } finally {
    await Promise.all(probes.map((probe) => new Promise<void>((resolve) => probe.close(() => resolve()))));
  }
}
