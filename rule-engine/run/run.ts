import type { BranchEnd, RunReport } from "../../core/contracts/rules.js";
import { messageOf } from "../../core/errors.js";
import { asMessage, type Message } from "../../core/message.js";
import { isDatabaseFailure } from "../../platform/postgres/errors.js";
import type { Waiter } from "../../services/rules/chains/resume.js";
import { emptyReport } from "../../services/rules/chains/runs.js";
import type { Batch } from "../batch.js";
import type { ChainNode, ChainSet } from "../chain.js";
import { Descent, type DescentPlan, Meeting, Wait } from "../detours.js";
import { FAILURE, type Link, type Outcome } from "../node.js";
import { RunBudget } from "./budget.js";
import { type Calling, callNode, type Work } from "./call-node.js";
import {
  finishedFrame,
  type Frame,
  framesWithin,
  outputKey,
  type RunState,
  storedSize,
  TOP,
} from "./frames.js";
import type { Routing } from "./hooks.js";
import { Interruption } from "./interruptions.js";
import { type Parked, storeRun } from "./persistence.js";
import { type Held, holding, NOTHING_HELD, sizeOf } from "./size.js";
import { MOST_REPORTED, type RunView, Step } from "./step.js";

/** What all runs of one batch share. */
export interface Runtime extends Calling {
  routing: Routing;
  /** Called now and then during a long run. It may throw an `Interruption`. */
  breathe(): Promise<void>;
}

/** Along one branch, waits included. */
const HOP_LIMIT = 1000;
/** Over all branches and rounds of loops, between two waits. */
const STEP_LIMIT = 100_000;
/** A run this short never looks at the clock. */
const QUICK_STEPS = 4;
const OPEN_FRAMES_LIMIT = 10_000;

/** Takes one message through its chains, depth first. Its methods return a promise only if a node did. */
export class Run implements RunView {
  readonly batch: Batch;
  readonly budget: RunBudget;
  state: RunState | undefined;
  report: RunReport | undefined;
  /** Set for a run whose state is stored. */
  id: string | undefined;
  /** A number stands below a frame's steps: when it comes up, that frame has none left. */
  private readonly steps: (Step | number)[] = [];
  private parked: Parked[] | undefined;
  private taken = 0;
  private lastStep: Step | undefined;
  /** What was held when each open frame was entered. */
  private heldAt: Map<number, Held> | undefined;
  /** Counted only once the run could have too many. */
  private openFrames: number | undefined;

  constructor(
    private readonly runtime: Runtime,
    readonly chains: ChainSet,
    private readonly origin: Message,
  ) {
    this.batch = runtime.batch;
    this.budget = new RunBudget(runtime.pace, this);
  }

  watch(waiter: Waiter): void {
    this.shared.waiter = waiter;
    this.report = emptyReport();
  }

  start(node: ChainNode): void | Promise<void> {
    this.steps.push(new Step(this, node, this.origin, TOP, 1));
    return this.proceed();
  }

  /** Goes on from a node that the message is in already. */
  async resume(step: Step, work: Work): Promise<void> {
    await this.attempt(step, work);
    return this.proceed();
  }

  /** The step that opened a frame. */
  stepOf(frame: Frame, message = asMessage(frame.message ?? this.origin)): Step {
    const step = new Step(this, this.chains.node(frame), message, frame.parent, frame.hops);
    step.since = frame.since;
    step.held = this.heldAt?.get(frame.id) ?? NOTHING_HELD;
    return step;
  }

  private get shared(): RunState {
    return (this.state ??= { lastFrame: TOP, frames: {}, outputs: {} });
  }

  private proceed(): void | Promise<void> {
    for (;;) {
      if (++this.taken > QUICK_STEPS && this.steps.length > 0) {
        if (this.lastStep) this.budget.checkTime(this.lastStep);
        if (this.batch.isTurnOver) return this.runtime.breathe().then(() => this.proceed());
      }
      const step = this.steps.pop();
      if (step === undefined) {
        if (!this.state || !this.closeOne(Object.values(this.state.frames))) return this.finish();
      } else if (typeof step === "number") {
        this.closeOne(framesWithin(this.shared, step), step);
      } else if (step.hops > HOP_LIMIT) {
        this.abort(step, `It passed ${HOP_LIMIT} nodes: the chain has a loop.`);
      } else if (this.taken > STEP_LIMIT) {
        this.abort(step, `It took ${STEP_LIMIT} steps: a loop or a fan-out is too large.`);
      } else {
        const waiting = this.attempt(step);
        if (waiting) return waiting.then(() => this.proceed());
      }
    }
  }

  /** Lets one finished frame's message go on. `within` is looked at again after that. */
  private closeOne(frames: Frame[], within?: number): boolean {
    const frame = finishedFrame(frames, this.chains);
    if (!frame) return false;
    if (within !== undefined && within !== frame.id) this.steps.push(within);
    delete this.shared.frames[frame.id];
    if (this.openFrames !== undefined) this.openFrames--;
    this.budget.close(frame.id);
    if (frame.kind !== "each" && !frame.isExpired) this.handBack(frame, frame.ends);
    this.heldAt?.delete(frame.id);
    return true;
  }

  private attempt(step: Step, work?: Work): void | Promise<void> {
    try {
      const { node } = (this.lastStep = step);
      if (node.writes && !work) this.budget.write(step, node.writes(step.message));
      const outcome = callNode(step, work, this.runtime);
      if (!(outcome instanceof Promise)) return this.route(step, outcome);
      return outcome
        .then((settled) => this.route(step, settled))
        .catch((error: unknown) => this.fail(step, error));
    } catch (error) {
      this.fail(step, error);
    }
  }

  private route(step: Step, outcome: Outcome): void {
    if (typeof outcome === "string") return this.leave(step, outcome, step.message);
    if (outcome instanceof Descent) return this.descend(step, outcome.plan);
    if (outcome instanceof Meeting) return this.meet(step, outcome);
    if (outcome instanceof Wait) return this.park(step, outcome);
    if (!Array.isArray(outcome)) return this.leave(step, outcome.relation, outcome.message ?? step.message);
    if (outcome.length === 0) return this.keep(step);
    if (outcome.length > 1) this.hold(step, outcome);
    // Steps are a stack, so the first output's must end up on top.
    const added = outcome.map(({ relation, message = step.message }) => {
      const height = this.steps.length;
      this.leave(step, relation, message);
      return this.steps.splice(height);
    });
    for (const next of added.reverse().flat()) this.steps.push(next);
  }

  private park(step: Step, wait: Wait): void {
    (this.parked ??= []).push({ step, frame: this.open(step, "wait"), wait });
    this.budget.write(step, sizeOf(step.message) + wait.bytes);
  }

  /** The node may have put it into its state. */
  private keep(step: Step): void {
    this.budget.write(step, sizeOf(step.message));
    this.tellHooks(step, undefined, undefined);
  }

  /** Counts messages that wait while the branches before them run. */
  private hold(step: Step, outputs: { message?: Message }[], besides = 0): void {
    step.held = holding(step.held, step.message, outputs, besides);
    this.budget.check(step, step.held.bytes);
  }

  private leave(step: Step, relation: string, given: Message): void {
    const { node } = step;
    const errorKey = relation === FAILURE && node.behaviour.errorKey;
    const message = errorKey ? given.withMetadata({ [errorKey]: given.metadata.errorMsg ?? "" }) : given;
    const frame = this.state?.frames[step.frame];
    const targets = frame?.isAlone ? null : node.targets(relation);
    this.tellHooks(step, relation, message);
    if (message !== step.message)
      this.budget.check(step, step.held.bytes + sizeOf(message, step.held.message));
    if (node.isRemembered) this.remember(step, message);
    if (!targets) return this.end(step, frame, relation, message);
    const held = targets.length > 1 ? holding(step.held, message, []) : step.held;
    for (let at = targets.length - 1; at >= 0; at--) {
      const next = new Step(this, targets[at]!, message, step.frame, step.hops + 1);
      next.fromId = node.id;
      next.relation = relation;
      next.held = held;
      this.steps.push(next);
    }
  }

  private remember(step: Step, message: Message): void {
    const [{ outputs }, key] = [this.shared, outputKey(step.node.chain.id, step.node.id)];
    const before = outputs[key];
    outputs[key] = message;
    this.budget.write(step, sizeOf(message) - (before ? sizeOf(before) : 0));
  }

  private tellHooks(step: Step, relation: string | undefined, output: Message | undefined): void {
    for (const hook of this.runtime.hooks) hook.after?.(step, relation, output);
  }

  private fail(step: Step, error: unknown): void {
    // These take back the batch, so they are the worker's to handle.
    if (isDatabaseFailure(error) || error instanceof Interruption) throw error;
    this.leave(step, FAILURE, step.message.withMetadata({ errorMsg: this.chains.redact(messageOf(error)) }));
  }

  private end(step: Step, frame: Frame | undefined, relation: string, message: Message): void {
    const error = relation === FAILURE ? (message.metadata.errorMsg ?? "The node failed.") : undefined;
    if (error !== undefined && !frame) this.bury(step, error);
    if (frame ? frame.isExpired : !this.report) return;
    const { node } = step;
    const isMarked = error !== undefined || node.type === "end" || node.type === "output";
    if (!isMarked && node.chain.types.has("end") && (!frame || frame.isWholeChain)) return;
    const end: BranchEnd = { ...node.place, nodeType: node.type, relation, message, error };
    if (frame?.kind === "each") this.handBack(frame, [end]);
    else if (frame) this.gather(step, frame, end);
    else if (this.report && this.report.ends.length < MOST_REPORTED) {
      this.report.ends.push(end);
      this.budget.write(step, sizeOf(message));
    }
  }

  private gather(step: Step, frame: Frame, end: BranchEnd): void {
    frame.ends.push(end);
    this.budget.gather(step, frame.id, sizeOf(end.message, frame.message));
  }

  private open(step: Step, kind: Frame["kind"], details?: Partial<Frame>): Frame {
    const { shared } = this;
    if (shared.lastFrame >= OPEN_FRAMES_LIMIT) {
      this.openFrames ??= Object.keys(shared.frames).length;
      if (this.openFrames >= OPEN_FRAMES_LIMIT)
        throw new Error(`${OPEN_FRAMES_LIMIT} branches of this message are waiting already.`);
      this.openFrames++;
    }
    const id = ++shared.lastFrame;
    const since = step.since || Date.now();
    if (kind !== "wait") (this.heldAt ??= new Map()).set(id, step.held);
    return (shared.frames[id] = {
      ...step.node.place,
      id,
      parent: step.frame,
      kind,
      hops: step.hops,
      since,
      ends: [],
      ...details,
    });
  }

  private descend(
    step: Step,
    { branches, isAlone, isEachEnd, state, stateBytes, timeoutMs, meanwhile, inPlaceOfRoot }: DescentPlan,
  ): void {
    const isWholeChain = branches.every(({ to }) => to === "root" || !to.nodeId);
    const frame = this.open(step, isEachEnd ? "each" : "all", {
      message: step.message,
      state,
      isAlone,
      isWholeChain,
      timeoutMs,
    });
    this.hold(step, branches, stateBytes);
    this.steps.push(frame.id);
    for (const { to, message } of branches.toReversed()) {
      const target = this.target(step.node, to, message, inPlaceOfRoot);
      const next = new Step(this, target, message, frame.id, step.hops + 1);
      next.held = step.held;
      this.steps.push(next);
    }
    if (meanwhile) this.route(step, meanwhile);
  }

  private target(
    from: ChainNode,
    to: DescentPlan["branches"][number]["to"],
    message: Message,
    inPlaceOfRoot?: Link,
  ): ChainNode {
    if (to === "root") {
      const root = this.runtime.routing.rootOf(message.originator);
      return inPlaceOfRoot && root === this.chains.root
        ? this.target(from, inPlaceOfRoot, message)
        : root.node();
    }
    return to.chainId
      ? this.chains.node({ chainId: to.chainId, nodeId: to.nodeId })
      : from.chain.node(to.nodeId);
  }

  private meet(step: Step, { timeoutMs }: Meeting): void {
    const { node, message, fromId, relation } = step;
    const frame =
      Object.values(this.shared.frames).find(
        (open) =>
          open.kind === "join" &&
          open.parent === step.frame &&
          open.nodeId === node.id &&
          open.chainId === node.chain.id,
      ) ?? this.open(step, "join", { message, timeoutMs });
    if (frame.isExpired) return this.tellHooks(step, undefined, undefined);
    const error = relation === FAILURE ? message.metadata.errorMsg : undefined;
    this.gather(step, frame, {
      chainId: node.chain.id,
      nodeId: fromId,
      nodeType: node.chain.node(fromId).type,
      relation,
      message,
      error,
    });
  }

  private handBack(frame: Frame, ends: BranchEnd[]): void {
    const step = this.stepOf(frame);
    const { behaviour, problem = "The node was replaced while the message waited in it." } = step.node;
    void this.attempt(step, () => {
      if (!behaviour.returned) throw new Error(problem);
      return behaviour.returned({ message: step.message, ends, state: frame.state }, step);
    });
  }

  /** Gives up the branches that could go on now. A loop can have many, and they make one dead letter. */
  private abort(step: Step, error: string): void {
    let outermost = step;
    for (let frame; (frame = this.state?.frames[outermost.frame]);) outermost = this.stepOf(frame);
    const message = outermost.message.withMetadata({ errorMsg: error });
    this.steps.length = 0;
    for (const frame of Object.values(this.state?.frames ?? {}))
      if (frame.kind !== "wait") frame.isExpired = true;
    this.tellHooks(outermost, FAILURE, message);
    this.end(outermost, undefined, FAILURE, message);
  }

  /** Keeps the message as it entered the node, so a replay repeats no branch that already ran. */
  private bury(step: Step, error: string): void {
    const { node, message } = step;
    this.budget.write(step, sizeOf(message) + error.length);
    this.batch.store.bury({ message, resume: node.place, error });
  }

  private finish(): void {
    const { state, lastStep, id, parked = [] } = this;
    if (!state) return;
    if (lastStep && (id || parked.length > 0)) this.budget.write(lastStep, storedSize(state));
    storeRun(this, state, { id, tenantId: this.origin.originator.tenantId, parked });
  }
}
