import type { AgentCalls } from "../../core/contracts/agent-protocol.js";
import { Repeater } from "../../core/pacing/async.js";
import { GatewayError, messageOf, quoted } from "../../core/errors.js";
import { Stored } from "../files.js";
import type { LogFile } from "../log-file.js";
import type { Link } from "./link.js";

export type Call = {
  [Method in keyof AgentCalls]: { method: Method; params: AgentCalls[Method] };
}[keyof AgentCalls];

const MOST_CALLS = 2000;
const CALLS_PER_SAVE = 50;
const MOST_REFUSALS = 20;
const RETRY_MS = 3000;

/** What the server must hear, kept on disk and in order until it has. */
export class Outbox {
  private readonly calls: Stored<Call[]>;
  private readonly sender: Repeater;
  /** By channel, until the server takes something for it. */
  private readonly refusals = new Map<string, string>();

  constructor(
    path: string,
    private readonly link: Link,
    private readonly log: LogFile,
    private readonly onProblemsChange: () => void,
  ) {
    this.calls = new Stored<Call[]>(path, []);
    const report = (error: unknown): void => log.note(`The outbox waits: ${messageOf(error)}`);
    this.sender = new Repeater(RETRY_MS, () => this.send(), report);
  }

  get length(): number {
    return this.calls.value.length;
  }

  get problems(): string[] {
    return [...this.refusals.values()];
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
      const refusal = typeof reply.refused === "string" ? reply.refused : undefined;
      if (refusal) this.log.note(`The server refused ${method}: ${refusal}`);
      if ("channel" in params) this.noteAnswer(params.channel, refusal);
      waiting.shift();
      if (waiting.length === 0 || sent % CALLS_PER_SAVE === 0) this.calls.save();
    }
  }

  private noteAnswer(channel: string, refusal: string | undefined): void {
    const hadProblem = this.refusals.delete(channel);
    if (refusal && this.refusals.size < MOST_REFUSALS)
      this.refusals.set(channel, `What was sent to ${quoted(channel)} stayed on this desktop: ${refusal}`);
    if (hadProblem || refusal) this.onProblemsChange();
  }
}
