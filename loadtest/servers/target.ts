import type { Protocol } from "../loads/protocols.js";
import type { Scratch } from "../scratch.js";

export type Listener = "mqtt" | "http" | "coap" | "tcp";

/** What a server has stored of the numbered messages that all its devices send. */
export interface Ledger {
  /** Resolves once message `count - 1` of every device can be read back. */
  untilReadable(count: number): Promise<unknown>;
  /** Throws unless every device has exactly `count` messages. */
  verify(count: number): Promise<void>;
}

/** A started server. */
export interface Target {
  host: string;
  ports: Partial<Record<Listener, number>>;
  tokens: string[];
  /** Its processes, without their descendants. */
  pids: number[];
  /** Absent where nothing is stored. */
  ledger?: Ledger;
  /** For a server that needs topics of its own. */
  protocol?: Protocol;
}

export type StartTarget = (scratch: Scratch, devices: number) => Promise<Target>;

export const LOOPBACK = "127.0.0.1";
export const STORE_TIMEOUT_MS = 90_000;
export const DEVICE_PREFIX = "load-";

export const tokensFor = (devices: number): string[] =>
  Array.from({ length: devices }, (_, n) => `${DEVICE_PREFIX}${n + 1}`);
