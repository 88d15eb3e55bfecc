import { deferred, withDeadline } from "../../core/pacing/async.js";
import type { Scratch } from "../scratch.js";
import type { Address, Line, Protocol } from "./protocols.js";

const CONNECTING_AT_ONCE = 100;
const CONNECT_TIMEOUT_MS = 60_000;
const SEND_TIMEOUT_MS = 120_000;

/** Three keys, of which `n` numbers a device's messages from 0. */
export const payloadOf = (n: number): string =>
  `{"temperature":${(15 + ((n * 37) % 200) / 10).toFixed(1)},"humidity":${30 + (n % 50)},"n":${n}}`;

interface Sender {
  line: Line;
  sent: number;
  acknowledged: number;
}

/** One connection for each device. All send the same numbered messages. */
export class Senders {
  private readonly all: Sender[] = [];
  private readonly failure = deferred<never>();
  private finished = deferred();
  private unacknowledged = 0;
  private inFlight = 0;
  /** How many messages each is to have sent. */
  private goal = 0;

  private constructor() {
    // Closing the connections at the end fails them too.
    this.failure.promise.catch(() => undefined);
  }

  static async connect(
    scratch: Scratch,
    { address, tokens, protocol }: { address: Address; tokens: string[]; protocol: Protocol },
    mostEach: number,
  ): Promise<Senders> {
    const senders = new Senders();
    scratch.onEnd(() => Promise.resolve(senders.close()));
    const dial = protocol(Array.from({ length: mostEach }, (_, n) => payloadOf(n)));
    const join = async (token: string): Promise<void> => {
      const line = await dial(address, token, {
        onAcknowledged: (count) => senders.acknowledge(sender, count),
        onFailure: senders.failure.reject,
      });
      const sender: Sender = { line, sent: 0, acknowledged: 0 };
      senders.all.push(sender);
    };
    for (let at = 0; at < tokens.length; at += CONNECTING_AT_ONCE) {
      const joined = Promise.all(tokens.slice(at, at + CONNECTING_AT_ONCE).map(join));
      await withDeadline(joined, CONNECT_TIMEOUT_MS, () => new Error("A login got no answer."));
    }
    return senders;
  }

  /** Sends as fast as the server acknowledges, until each has `goal` messages acknowledged. */
  async sendUpTo(goal: number, inFlight: number): Promise<void> {
    this.unacknowledged = (goal - this.goal) * this.all.length;
    [this.finished, this.goal, this.inFlight] = [deferred(), goal, inFlight];
    for (const sender of this.all) this.acknowledge(sender, 0);
    const outcome = Promise.race([this.finished.promise, this.failure.promise]);
    await withDeadline(outcome, SEND_TIMEOUT_MS, () => new Error("The server stopped acknowledging."));
  }

  /** Sends the next message of one device, whatever is still unacknowledged. */
  sendNext(device: number): void {
    const sender = this.all[device]!;
    sender.line.send(sender.sent, ++sender.sent);
  }

  /** Rejects if a connection has failed or was closed. */
  check(): Promise<void> {
    return Promise.race([this.failure.promise, Promise.resolve()]);
  }

  close(): void {
    for (const { line } of this.all.splice(0)) line.close();
  }

  private acknowledge(sender: Sender, count: number): void {
    sender.acknowledged += count;
    const upTo = Math.min(this.goal, sender.acknowledged + this.inFlight);
    if (upTo > sender.sent) sender.line.send(sender.sent, (sender.sent = upTo));
    if ((this.unacknowledged -= count) === 0) this.finished.resolve();
  }
}
