import type { RunReport, TraceStep } from "../../core/contracts/rules.js";
import type { Environment } from "../../core/expr/expression.js";
import { asMessage, type Message } from "../../core/message.js";
import { messageEnvironment } from "../../core/templates/environment.js";
import type { Batch } from "../batch.js";
import type { ChainNode, ChainSet } from "../chain.js";
import type { Visit } from "../node.js";
import type { RunBudget } from "./budget.js";
import { outputKey, type RunState } from "./frames.js";
import type { Passage } from "./hooks.js";
import { NOTHING_HELD, sizeOf } from "./size.js";

/** What a step sees of its run. */
export interface RunView {
  readonly batch: Batch;
  readonly chains: ChainSet;
  readonly budget: RunBudget;
  readonly state: RunState | undefined;
  /** Present when someone waits for the message. */
  readonly report: RunReport | undefined;
}

export const MOST_REPORTED = 1000;

/** One message at one node. */
export class Step implements Visit, Passage {
  since = 0;
  console: string[] | undefined;
  /** The edge that it came by. */
  fromId = "";
  relation = "";
  held = NOTHING_HELD;

  constructor(
    private readonly run: RunView,
    readonly node: ChainNode,
    readonly message: Message,
    readonly frame: number,
    readonly hops: number,
  ) {}

  names(message: Message, { bareMetadata = false } = {}): Environment {
    const { vars, global } = this.node.chain.facts;
    return messageEnvironment(message, { vars, global, bareMetadata, outputOf: (id) => this.outputOf(id) });
  }

  outputOf(nodeId: string): Message | undefined {
    const output = this.run.state?.outputs[outputKey(this.node.chain.id, nodeId)];
    return output && asMessage(output);
  }

  reply(message: Message): boolean {
    const replies = this.run.report?.replies;
    if (replies && replies.length < MOST_REPORTED) {
      replies.push(message);
      this.run.budget.write(this, sizeOf(message));
    }
    return replies !== undefined;
  }

  get isTraced(): boolean {
    return (this.openPath !== undefined || this.isSwitchedOn) && this.run.budget.hasRoomForTrace;
  }

  redact(text: string): string {
    return this.run.chains.redact(text);
  }

  record(step: TraceStep): void {
    this.run.budget.trace(sizeOf(step.input) + (step.output ? sizeOf(step.output) : 0));
    this.openPath?.push(step);
    if (this.isSwitchedOn) this.run.batch.store.trace(step);
  }

  /** The path that a waiter asked for, while it has room. */
  private get openPath(): TraceStep[] | undefined {
    const { report, state } = this.run;
    return report && state?.waiter?.wantsPath && report.path.length < MOST_REPORTED ? report.path : undefined;
  }

  private get isSwitchedOn(): boolean {
    const { traced } = this.run.chains;
    if (traced.size === 0) return false;
    const until = Math.max(
      traced.get(this.node.chain.facts.uuid) ?? 0,
      traced.get(this.message.originator.id) ?? 0,
    );
    return until > Date.now() && this.run.batch.store.hasRoomForTrace;
  }
}
