import { messageOf } from "../core/errors.js";
import type { Message } from "../core/message.js";
import { isDatabaseFailure } from "../platform/postgres/errors.js";
import type { Batch } from "./batch.js";
import { deadLetters } from "./buffers.js";
import type { ChainNode } from "./chain.js";
import { FAILURE, type Outcome } from "./node.js";

/** Where a stored message goes on. */
export interface Resume {
  chainId: string;
  nodeId: string;
}

interface Step {
  node: ChainNode;
  message: Message;
}

const HOP_LIMIT = 1000;

/** Takes one message through a chain, depth first. Returns a promise only if a node did. */
export function runMessage(node: ChainNode, message: Message, batch: Batch): void | Promise<void> {
  return new Run(batch, [{ node, message }]).proceed();
}

class Run {
  private hops = 0;

  constructor(
    private readonly batch: Batch,
    private readonly steps: Step[],
  ) {}

  proceed(): void | Promise<void> {
    for (let step = this.steps.pop(); step; step = this.steps.pop()) {
      if (++this.hops > HOP_LIMIT)
        return this.bury(step, `It passed ${HOP_LIMIT} nodes: the chain has a loop.`);
      let outcome: Outcome | Promise<Outcome>;
      try {
        outcome = step.node.handle(step.message, this.batch);
      } catch (error) {
        this.fail(step, error);
        continue;
      }
      if (outcome instanceof Promise) return this.waitFor(step, outcome);
      this.route(step, outcome);
    }
  }

  private async waitFor(step: Step, outcome: Promise<Outcome>): Promise<void> {
    await outcome.then(
      (settled) => this.route(step, settled),
      (error: unknown) => this.fail(step, error),
    );
    return this.proceed();
  }

  private route(step: Step, outcome: Outcome): void {
    if (typeof outcome === "string") return this.follow(step, outcome, step.message);
    // Steps are a stack, so the last output goes on first.
    for (const { relation, message } of [outcome].flat().reverse())
      this.follow(step, relation, message ?? step.message);
  }

  private follow(step: Step, relation: string, message: Message): void {
    const targets = step.node.targets(relation);
    if (targets)
      for (let at = targets.length - 1; at >= 0; at--) this.steps.push({ node: targets[at]!, message });
    else if (relation === FAILURE) this.bury(step, message.metadata.errorMsg ?? "The node failed.");
  }

  private fail(step: Step, error: unknown): void {
    // These end the transaction, so they are the worker's to handle.
    if (isDatabaseFailure(error)) throw error;
    this.follow(step, FAILURE, step.message.withMetadata({ errorMsg: messageOf(error) }));
  }

  /** Keeps the message as it entered the node, so a replay repeats no branch that already ran. */
  private bury({ node, message }: Step, error: string): void {
    const resume: Resume = { chainId: node.chainId, nodeId: node.id };
    this.batch.use(deadLetters).add({ message, resume, error });
  }
}
