import type { Socket } from "node:net";
import type { Outbound } from "../../../../platform/outbound/outbound.js";
import type { Secrets } from "../../../../platform/installation/secrets.js";
import type { Broker } from "../../../connectors/broker/broker.js";
import type { Channel } from "../channels.js";
import type { ChannelConnection } from "../connections.js";

export interface Reading {
  text: string;
  source: string;
  /** A state that was sent because of connecting, and may be known already. */
  isReplay: boolean;
}

/** One connection's stay, as its source sees it. */
export interface Listening {
  connection: ChannelConnection;
  secret: string | undefined;
  /** The channels that read from the connection. None when it is only tried out. */
  channels: Channel[];
  /** The socket closes when the stay is to end. */
  dial(): Promise<Socket>;
  ready(): void;
  /** Shows in the connection's status that it lost messages, though it is open. */
  lost?: (cause: string) => void;
  /** Resolves once the message is stored. */
  post(channel: Channel, reading: Reading): Promise<void>;
}

/** Listens until the connection ends, and rejects with the cause if there is one. */
export type Source = (listening: Listening) => Promise<void>;

/** By the type of connection. */
const SOURCES: Record<ChannelConnection["settings"]["type"], () => Promise<Source>> = {
  mqtt: async () => (await import("./mqtt.js")).listenToBroker,
  homeAssistant: async () => (await import("./home-assistant.js")).listenToHomeAssistant,
};

export interface SourceParts {
  broker: Broker;
  outbound: Outbound;
  secrets: Secrets;
}

export async function listen(
  { broker, outbound, secrets }: SourceParts,
  stay: Omit<Listening, "secret" | "dial">,
  signal: AbortSignal,
): Promise<void> {
  const { tenantId, settings, secret } = stay.connection;
  if (settings.type === "mqtt" && settings.builtIn)
    return (await import("./own-broker.js")).listenToOwnBroker(broker, stay, signal);
  const { host, port, tls, insecureTls } = settings;
  let socket: Socket | undefined;
  const hangUp = (): void => void socket?.destroy();
  const dial = async (): Promise<Socket> => {
    socket = await outbound.connect(
      { tenantId, host, port },
      { tls: tls ? { insecure: insecureTls } : undefined },
    );
    signal.throwIfAborted();
    return socket;
  };
  signal.addEventListener("abort", hangUp);
  try {
    const source = await SOURCES[settings.type]();
    await source({ ...stay, dial, secret: secret ? secrets.open(secret, tenantId) : undefined });
  } finally {
    signal.removeEventListener("abort", hangUp);
    hangUp();
  }
}

const TRY_MS = 10_000;

/** Connects and logs in. Throws what went wrong. */
export async function tryConnection(parts: SourceParts, connection: ChannelConnection): Promise<void> {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), TRY_MS);
  let isReady = false;
  const ready = (): void => {
    isReady = true;
    stop.abort();
  };
  try {
    await listen(parts, { connection, channels: [], ready, post: () => Promise.resolve() }, stop.signal);
  } catch (error) {
    if (!isReady) throw error;
  } finally {
    clearTimeout(timer);
  }
  if (!isReady) throw new Error("The connection ended before the login was accepted.");
}
