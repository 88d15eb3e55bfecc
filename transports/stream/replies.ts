import type { Accepted } from "../session/session.js";

/** Bytes, or exactly four of them as a number, which needs no buffer of its own. */
export type Reply = Buffer | number;

export interface Replier {
  write(bytes: Buffer): void;
  /** The message behind `reply` was not accepted after all. Gives the refusal, or ends the connection. */
  onRejected(error: unknown, reply: Reply): Reply | undefined;
}

interface Group {
  after: Accepted | undefined;
  replies: Reply[];
  sent: Promise<void>;
}

/** With this many acknowledgements waiting, the connection is not read. */
export const MOST_IN_FLIGHT = 1024;

/**
 * Sends acknowledgements in the order of their messages [MQTT-4.6.0-2], each once its message is
 * safe. Those that wait for the same batch leave in one write.
 */
export class OrderedReplies {
  private count = 0;
  private last: Group | undefined;

  constructor(private readonly peer: Replier) {}

  /** Resolves when all that were added so far are sent, or never will be. */
  get drained(): Promise<void> | undefined {
    return this.last?.sent;
  }

  obstacle(): Promise<void> | undefined {
    return this.count >= MOST_IN_FLIGHT ? this.drained : undefined;
  }

  add(reply: Reply, after?: Accepted): void {
    this.count++;
    if (this.last && (after === undefined || after === this.last.after)) {
      this.last.replies.push(reply);
      return;
    }
    const before = this.last?.sent;
    // It may fail before its turn, and a rejection that nobody waits for ends the process.
    if (before) after?.catch(() => undefined);
    const group: Group = {
      after,
      replies: [reply],
      sent: Promise.resolve(before ? before.then(() => after) : after).then(
        () => this.peer.write(joined(this.take(group))),
        (error: unknown) => {
          // Messages share a promise only in the queue, and that rejects only when the server stops.
          const [, ...rest] = this.take(group);
          const refusal = this.peer.onRejected(error, reply);
          if (refusal !== undefined) this.peer.write(joined([refusal, ...rest]));
        },
      ),
    };
    this.last = group;
  }

  private take(group: Group): Reply[] {
    if (this.last === group) this.last = undefined;
    this.count -= group.replies.length;
    return group.replies;
  }
}

function joined(replies: Reply[]): Buffer {
  const bytes = Buffer.allocUnsafe(
    replies.reduce<number>((sum, reply) => sum + (typeof reply === "number" ? 4 : reply.length), 0),
  );
  let at = 0;
  for (const reply of replies)
    at = typeof reply === "number" ? bytes.writeInt32BE(reply, at) : at + reply.copy(bytes, at);
  return bytes;
}
