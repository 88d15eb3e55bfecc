import type { FilePart } from "../../services/fleet/packages/files.js";
import type { PlainUser } from "../broker/plain-user.js";
import type { Eviction } from "../session/links.js";
import type { Accepted } from "../session/session.js";

export interface Outgoing {
  topic: string;
  /** A file is read as the device takes it. */
  payload: Buffer | FilePart;
  qos: 0 | 1;
  isBinary: boolean;
}

/** The connection, as the topics see it. */
export interface Outlet {
  /** Resolves once it is acknowledged or, at QoS 0, written. Nobody has to wait for it. */
  send(message: Outgoing): Promise<void>;
  evict(reason: Eviction, detail: string): void;
}

export interface PublishOptions {
  /** Sent on behalf of a connection that has ended. */
  isWill?: boolean;
}

/** Whoever is at the other end of a connection that speaks in topics: MQTT or raw TCP. */
export interface TopicPeer {
  /** Client ids are scoped to this. */
  readonly owner: string;
  /** Absent while it may use no plain topics. */
  readonly plainUser?: PlainUser | undefined;
  /** Whether a publish on `topic` is for the broker, and not for `publish`. */
  isPlain?(topic: string): boolean;
  /** Counts such a publish against the limits. */
  countPlain?(payload: Buffer): void;
  /** Whether `filter` matches anything of the device API that it can be sent. */
  hasDownlinks?(filter: string): boolean;
  start(outlet: Outlet): void;
  publish(topic: string, payload: Buffer, options?: PublishOptions): Accepted;
  /** Whether a payload on `topic` is expected to be binary. */
  isBinary(topic: string): boolean;
  /** The QoS that is granted, or nothing if the filter is refused. */
  subscribe(filter: string, qos: number): 0 | 1 | undefined;
  /** Whether there was such a subscription. */
  unsubscribe(filter: string): boolean;
  /** What to wait for before the next message, if anything. */
  obstacle(): Promise<unknown> | undefined;
  /** Resolves when all that was asked has been answered. */
  idle(): Promise<unknown>;
  touch(): void;
  diagnose(code: string, message: string): void;
  close(reason: string): void;
}
