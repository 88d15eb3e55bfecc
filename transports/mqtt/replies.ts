import type { Accepted } from "../session/session.js";

/** A packet, or the four bytes of a `plainAck`. */
export type Reply = Buffer | number;

interface Group {
  after: Accepted | undefined;
  replies: Reply[];
  sent: Promise<void>;
}

/**
 * Sends acknowledgements in the order of their publishes [MQTT-4.6.0-2], each once the queue holds
 * its message. Those that wait for the same batch leave in one write.
 */
export class OrderedReplies {
  /** How many wait. */
  count = 0;
  private last: Group | undefined;

  constructor(private readonly peer: { write(bytes: Buffer): void; onNotQueued(error: unknown): void }) {}

  /** Resolves when all that were added so far are sent, or never will be. */
  get drained(): Promise<void> | undefined {
    return this.last?.sent;
  }

  add(reply: Reply, after?: Accepted): void {
    this.count++;
    if (this.last && (after === undefined || after === this.last.after)) {
      this.last.replies.push(reply);
      return;
    }
    const before = this.last?.sent;
    const group: Group = {
      after,
      replies: [reply],
      sent: Promise.resolve(before ? before.then(() => after) : after).then(
        () => this.peer.write(joined(this.take(group))),
        (error: unknown) => {
          this.take(group);
          this.peer.onNotQueued(error);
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
