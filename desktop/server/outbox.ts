import type { AgentCalls } from "../../core/agent-protocol.js";
import { Repeater } from "../../core/async.js";
import { GatewayError, messageOf } from "../../core/errors.js";
import { Stored } from "../files.js";
import type { LogFile } from "../log-file.js";
import type { Link } from "./link.js";

export type Call = {
  [Method in keyof AgentCalls]: { method: Method; params: AgentCalls[Method] };
}[keyof AgentCalls];

const MOST_CALLS = 2000;
const CALLS_PER_SAVE = 50;
const RETRY_MS = 3000;

/** What the server must hear, kept on disk and in order until it has. */
export class Outbox {
  private readonly calls: Stored<Call[]>;
  private readonly sender: Repeater;

  constructor(
    path: string,
    private readonly link: Link,
    private readonly log: LogFile,
  ) {
    this.calls = new Stored<Call[]>(path, []);
    const report = (error: unknown): void => log.note(`The outbox waits: ${messageOf(error)}`);
    this.sender = new Repeater(RETRY_MS, () => this.send(), report);
  }

  get length(): number {
    return this.calls.value.length;
  }

  get room(): number {
    return MOST_CALLS - this.length;
  }

  add(calls: Call[]): void {
    if (calls.length > this.room) {
      const problem = `${this.length} entries are waiting for the server, and no more fit.`;
      throw new GatewayError("over_limit", { problem });
    }
    this.calls.value.push(...calls);
    this.calls.save();
    this.wake();
  }

  wake(): void {
    this.sender.wake();
  }

  close(): Promise<void> {
    return this.sender.stop();
  }

  private async send(): Promise<void> {
    const waiting = this.calls.value;
    for (let sent = 1; waiting[0] && this.link.isConnected; sent++) {
      const { method, params } = waiting[0];
      const reply = await this.link.call(method, params);
      // Only a refusal is final; any other error is the server's own trouble.
      if (reply.error) throw new Error(reply.error);
      if (typeof reply.refused === "string") this.log.note(`The server refused ${method}: ${reply.refused}`);
      waiting.shift();
      if (waiting.length === 0 || sent % CALLS_PER_SAVE === 0) this.calls.save();
    }
  }
}
