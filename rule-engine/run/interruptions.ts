import type { BranchEnd } from "../../core/contracts/rules.js";
import type { Waiter } from "../../services/rules/chains/resume.js";

/** Ends a run halfway. No chain can catch it: the worker takes back the batch, and runs it again. */
export class Interruption extends Error {}

/** The message goes to the slow lane, with the rest of its tenant's. */
export class TooSlow extends Interruption {}

/** The tenant's chains were changed while the message ran. It starts again in the new ones. */
export class ChainsChanged extends Interruption {}

/** The process is stopping. */
export class CutOff extends Interruption {}

/** The message becomes a dead letter as it was delivered, and nothing that its run did is kept. */
export class OverBudget extends Interruption {
  constructor(
    error: string,
    readonly place: Pick<BranchEnd, "chainId" | "nodeId" | "nodeType">,
    readonly waiter: Waiter | undefined,
  ) {
    super(error);
  }
}
