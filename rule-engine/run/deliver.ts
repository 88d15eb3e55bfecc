import { invalid } from "../../core/errors.js";
import type { Message } from "../../core/message.js";
import type { Delivery } from "../../platform/queue/inbox.js";
import { type Resume, timerTag } from "../../services/rules/chains/resume.js";
import { emptyReport } from "../../services/rules/chains/runs.js";
import type { Batch } from "../batch.js";
import type { ChainNode } from "../chain.js";
import { FAILURE, type Outcome, SUCCESS } from "../node.js";
import { storeSurplus } from "../nodes/device/store-surplus.js";
import { type RunState, TOP } from "./frames.js";
import type { OverBudget } from "./interruptions.js";
import { runKey } from "./persistence.js";
import { Run, type Runtime } from "./run.js";
import { Step } from "./step.js";

/** Starts a new message, or takes a stored one further. Returns a promise only if something waited. */
export function deliver({ message, resume: stored }: Delivery, runtime: Runtime): void | Promise<void> {
  const { routing } = runtime;
  const hold = (stored as Resume | undefined)?.hold;
  if (hold) return runtime.batch.store.bury({ message, resume: stored, error: hold.error });
  if ((stored as Resume | undefined)?.isSurplus) return storeSurplus(message, runtime.batch);
  const run = new Run(runtime, routing.chainsOf(message.originator.tenantId), message);
  if (!stored) return run.start(routing.rootOf(message.originator).node());

  const resume = stored as Resume;
  const { chainId, nodeId } = resume;
  const node = chainId
    ? run.chains.node({ chainId, nodeId })
    : routing.rootOf(message.originator).node(nodeId);
  if (resume.waiter) run.watch(resume.waiter);
  if (resume.wait) return endWait(run, node, message, resume.wait, resume.answer);
  if (resume.expiry) return expire(run, message, resume.expiry);
  if (resume.tick) return tick(run, node, message, resume.tick);
  return run.start(node);
}

/** In place of a run that was taken back: keeps the message as it was delivered, and tells whoever waits for it. */
export function refuse(
  { message, resume }: Delivery,
  { message: error, place, waiter }: OverBudget,
  { batch, routing }: Runtime,
): void {
  const { store } = batch;
  const { tick: due, chainId, nodeId } = (resume ?? {}) as Partial<Resume>;
  // The next tick was taken back with the run. The timer goes on, so a replay must not start a second.
  if (due && chainId)
    scheduleNext(
      batch,
      routing.chainsOf(message.originator.tenantId).node({ chainId, nodeId }),
      message,
      due,
    );
  const kept = resume && { ...resume, waiter: undefined, tick: due && { ...due, isLast: true } };
  store.bury({ message, resume: kept, error });
  if (!waiter) return;
  const end = { ...place, relation: FAILURE, message: message.withMetadata({ errorMsg: error }), error };
  store.report(waiter.id, { ...emptyReport(), ends: [end], isComplete: true });
}

async function restore(run: Run, { originator }: Message, id: string | undefined): Promise<void> {
  if (id === undefined) return;
  run.state = await run.batch.store.state.get<RunState>(originator.tenantId, runKey(id), { lock: true });
  if (run.state) run.id = id;
  if (run.state?.waiter) run.watch(run.state.waiter);
}

async function endWait(
  run: Run,
  node: ChainNode,
  message: Message,
  wait: NonNullable<Resume["wait"]>,
  answer: Resume["answer"],
): Promise<void> {
  await restore(run, message, wait.runId);
  const step = new Step(run, node, message, run.state?.frames[wait.frame]?.parent ?? TOP, wait.hops);
  step.since = wait.since;
  delete run.state?.frames[wait.frame];
  return run.resume(step, () => {
    if (node.problem) throw invalid(node.problem);
    if (!answer) return node.behaviour.awake?.(message, run.batch, step) ?? SUCCESS;
    const { relation, metadata = {}, ...content } = answer;
    // An error often quotes the request.
    const added = relation === FAILURE ? run.chains.redact(metadata) : metadata;
    return { relation, message: message.with(content).withMetadata(added) };
  });
}

async function expire(run: Run, message: Message, expiry: NonNullable<Resume["expiry"]>): Promise<void> {
  await restore(run, message, expiry.runId);
  const frame = run.state?.frames[expiry.frame];
  if (!frame || frame.isExpired) return;
  frame.isExpired = true;
  return run.resume(run.stepOf(frame), () => {
    throw invalid("Not every branch had arrived when the node's timeout ran out.");
  });
}

type Tick = NonNullable<Resume["tick"]>;

function schedule({ store }: Batch, node: ChainNode, message: Message, due: Tick, afterMs: number): void {
  const resume: Resume = { ...node.place, tick: due };
  store.schedule({ message, resume, dueAt: Math.round(store.now() + afterMs), tag: timerTag(due.chain) });
}

function scheduleNext(batch: Batch, node: ChainNode, message: Message, due: Tick): void {
  const [{ timer }, count] = [node.behaviour, due.count + 1];
  if (timer && !due.isLast && count < (timer.times ?? Infinity))
    schedule(batch, node, message, { ...due, count }, timer.everyMs);
}

async function tick(run: Run, node: ChainNode, last: Message, due: Tick): Promise<void> {
  const { batch } = run;
  const {
    chain,
    behaviour: { timer },
  } = node;
  // Saving a chain starts its timers anew.
  if (chain.facts.uuid !== due.chain || chain.facts.version !== due.version) return;
  // The chain cannot be loaded at present.
  if (!timer) return schedule(batch, node, last, due, 60_000);
  const step = new Step(run, node, last, TOP, 1);
  // A tick passes no hook on its way in.
  if (step.isTraced) step.console = [];
  return run.resume(step, async (): Promise<Outcome> => {
    let given = last;
    try {
      const output = await timer.tick(last, batch, due.count, step.console);
      given = output?.message ?? last;
      return output ?? [];
    } finally {
      scheduleNext(batch, node, given, due);
    }
  });
}
