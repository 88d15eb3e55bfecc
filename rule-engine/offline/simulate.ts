import { randomUUID } from "node:crypto";
import { NULL_UUID } from "../../core/entity.js";
import { invalid, quoted } from "../../core/errors.js";
import { displayText } from "../../core/json/stringify.js";
import { getKey } from "../../core/json/value.js";
import { asMessage, type MessageFields, textContent } from "../../core/message.js";
import { RUN_MAX_BYTES } from "../../core/settings/rules.js";
import { parsedData } from "../../core/templates/environment.js";
import { type Answer, answered, failure, type Resume } from "../../services/rules/chains/resume.js";
import { sampleMessage } from "../../services/rules/chains/sample.js";
import type { ChainSet } from "../chain.js";
import { SUCCESS } from "../node.js";
import { unhurried } from "../run/budget.js";
import { deliver } from "../run/deliver.js";
import { type Hook, TRACING_HOOK } from "../run/hooks.js";
import { MemoryStore } from "./memory-store.js";
import type { TestCase } from "./test-file.js";
import { OfflineBatch } from "./workshop.js";

/** What happened, in the terms of a test's `expect`. */
export interface Observed {
  path: string[];
  ends: (Record<string, unknown> & { node: string; error?: string | undefined })[];
  calls: Record<string, unknown>[];
  /** What scripts wrote, each line after its node's id. */
  console: string[];
}

const MOST_DELIVERIES = 20_000;
const SAMPLE_DEVICE = "00000000-0000-4000-8000-000000000001";

function shown(message: MessageFields): Record<string, unknown> {
  const { type, dataType, metadata } = message;
  return { type, dataType, metadata, data: parsedData(asMessage(message)) };
}

/** A body or payload is shown as the value that it holds. */
function shownRequest(request: object, message: MessageFields): object {
  const isContent = (value: unknown): value is MessageFields =>
    typeof value === "object" && value !== null && "dataType" in value;
  return Object.fromEntries(
    Object.entries(request).map(([name, value]) => [
      name,
      isContent(value) ? parsedData(asMessage(message).with(value)) : value,
    ]),
  );
}

function answerOf({ relation = SUCCESS, data, metadata, error }: TestCase["stubs"][string] = {}): Answer {
  if (error !== undefined) return failure(error, metadata);
  return { relation, metadata, ...(data !== undefined && textContent(displayText(data))) };
}

/** Runs a test's messages through the root chain with the server's own runtime. Waiting takes no time. */
export async function simulate(test: TestCase, chains: ChainSet, hooks: Hook[]): Promise<Observed> {
  const store = new MemoryStore();
  const runtime = {
    batch: new OfflineBatch(store),
    hooks: [TRACING_HOOK, ...hooks],
    routing: { chainsOf: () => chains, rootOf: () => chains.root },
    pace: unhurried(RUN_MAX_BYTES),
    breathe: () => Promise.resolve(),
  };
  for (const nodeId of Object.keys(test.stubs))
    if (!chains.chains.some(({ nodes }) => nodes.has(nodeId)))
      throw invalid(`stubs: no chain has a node ${quoted(nodeId)}.`);
  start(test, chains, store);

  const calls: Observed["calls"] = [];
  for (let count = 0, next; (next = store.next()); count++) {
    if (count === MOST_DELIVERIES)
      throw invalid(`The messages were still going after ${MOST_DELIVERIES} waits.`);
    // A timer fires once: the next tick, which has no waiter, is left out.
    const { tick, waiter } = next.resume as Resume;
    if (tick && !waiter) continue;
    await deliver({ message: asMessage(next.message), resume: next.resume }, runtime);
    for (const { continuation, request } of store.calls.splice(0)) {
      const {
        message,
        resume: { nodeId: node = "" },
      } = continuation;
      calls.push({ node, ...shown(message), request: shownRequest(request, message) });
      store.schedule(answered(continuation, answerOf(getKey(test.stubs, node))));
    }
  }
  return {
    path: store.reports.flatMap(({ path }) => path.map(({ nodeId }) => nodeId)),
    ends: store.reports.flatMap(({ ends }) =>
      ends.map(({ nodeId, relation, error, message }) => ({
        node: nodeId,
        relation,
        error,
        ...shown(message),
      })),
    ),
    calls,
    console: store.reports.flatMap(({ path }) =>
      path.flatMap(({ nodeId, console: lines = [] }) => lines.map((line) => `${nodeId}: ${line}`)),
    ),
  };
}

function start(
  { message, messages = message ? [message] : [], tick }: TestCase,
  { root }: ChainSet,
  store: MemoryStore,
): void {
  const watched = (): Resume => ({ waiter: { id: randomUUID(), wantsPath: true } });
  let dueAt = store.now();
  for (const sample of messages) {
    dueAt += sample.afterMs;
    const originator = { tenantId: NULL_UUID, entityType: sample.originatorType, id: SAMPLE_DEVICE };
    store.schedule({ message: sampleMessage(sample, originator, dueAt), resume: watched(), dueAt });
  }
  if (tick === undefined) return;
  const { timer } = root.node(tick).behaviour;
  if (!timer) throw invalid(`tick: the chain has no node ${quoted(tick)} with a timer.`);
  const { uuid, version = 0 } = root.facts;
  store.schedule({
    message: sampleMessage(
      { type: "", data: {}, metadata: {} },
      { tenantId: NULL_UUID, entityType: "RULE_CHAIN", id: NULL_UUID },
    ),
    resume: {
      ...watched(),
      chainId: root.id,
      nodeId: tick,
      tick: { chain: uuid, version, count: 0 },
    } satisfies Resume,
    dueAt: dueAt + timer.everyMs,
  });
}
