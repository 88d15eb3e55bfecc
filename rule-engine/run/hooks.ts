import type { TracedMessage, TraceStep } from "../../core/contracts/rules.js";
import type { EntityRef } from "../../core/entity.js";
import type { Message } from "../../core/message.js";
import type { Metrics, Tally } from "../../platform/observability/metrics.js";
import type { Chain, ChainNode, ChainSet } from "../chain.js";
import { FAILURE, type Outcome } from "../node.js";

export interface Routing {
  chainsOf(tenantId: string): ChainSet;
  /** Where a new message of this originator starts. */
  rootOf(originator: EntityRef): Chain;
}

/** A message at a node, as a hook sees it. */
export interface Passage {
  readonly node: ChainNode;
  readonly message: Message;
  /** When it entered the node, in ms. Only the tracing hook sets it. */
  since: number;
  readonly isTraced: boolean;
  /** Collects what the node's script writes to `console`. Only the tracing hook sets it. */
  console: string[] | undefined;
  /** Hides the secrets of all the tenant's chains, since a message carries them into sub-chains. */
  redact(text: string): string;
  record(step: TraceStep): void;
}

/** Runs at every node of every chain. If `before` or `around` throws, the message leaves on Failure. */
export interface Hook {
  before?(passage: Passage): void;
  around?(passage: Passage, next: () => Outcome | Promise<Outcome>): Outcome | Promise<Outcome>;
  /** Once for each output, or once without one if the node kept the message. */
  after?(passage: Passage, relation: string | undefined, output: Message | undefined): void;
}

export const outputCount = (metrics: Metrics, type: string): Tally =>
  metrics.counter("rule_node_outputs", "Messages that left a rule node.", { type });

/** Counts by node type: chain and node ids are users' text, and would make the series endless. */
export function countingHook(metrics: Metrics): Hook {
  return {
    after({ node }, relation) {
      if (relation === undefined) return;
      (node.passed ??= outputCount(metrics, node.type)).value++;
      if (relation === FAILURE)
        metrics.counter("rule_node_failures", "Messages that left a rule node on Failure.", {
          type: node.type,
        }).value++;
    },
  };
}

const TRACED_LENGTH = 4096;
const TRACED_LINE_LENGTH = 1000;
const TRACED_KEYS = 64;

const cut = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length)}…` : text;

/** Secrets go first, since one that was cut in half would no longer be found. */
function traced({ type, metadata, dataType, data }: Message, hide: (text: string) => string): TracedMessage {
  const entries = Object.entries(metadata).slice(0, TRACED_KEYS);
  return {
    type: cut(hide(type), 255),
    metadata: Object.fromEntries(entries.map(([key, value]) => [cut(hide(key), 100), cut(hide(value), 500)])),
    dataType,
    data: cut(hide(data), TRACED_LENGTH),
  };
}

const preciseNow = (): number => performance.timeOrigin + performance.now();

export const TRACING_HOOK: Hook = {
  before(passage) {
    if (!passage.isTraced) return;
    passage.since = preciseNow();
    passage.console = [];
  },
  after(passage, relation, output) {
    if (!passage.isTraced) return;
    const { node, message, since } = passage;
    const [now, hide] = [preciseNow(), (text: string): string => passage.redact(text)];
    // A node with several outputs shows its lines once.
    const lines = passage.console?.splice(0).map((line) => cut(hide(line), TRACED_LINE_LENGTH));
    passage.record({
      ts: Math.round(since || now),
      messageId: message.id,
      originator: message.originator,
      ...node.place,
      nodeType: node.type,
      input: traced(message, hide),
      relation: relation && cut(hide(relation), 255),
      output: output && traced(output, hide),
      durationMs: since ? Math.max(0, Math.round((now - since) * 1000) / 1000) : 0,
      error: relation === FAILURE ? cut(hide(output?.metadata.errorMsg ?? ""), TRACED_LENGTH) : undefined,
      console: lines?.length ? lines : undefined,
    });
  },
};
