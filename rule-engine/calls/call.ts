import { z } from "zod";
import type { MessageFields, Metadata } from "../../core/message.js";
import { MOST_PARALLEL_CALLS } from "../../services/rules/chains/outbox.js";
import { Wait } from "../detours.js";
import type { NodeEnvironment } from "../node.js";

/** Part of the configuration of every node that calls the outside. */
export const retryFields = {
  maxRetries: z
    .int()
    .min(0)
    .max(20)
    .default(5)
    .describe("Further attempts after one that may go better later."),
  retryDelayMs: z
    .int()
    .min(10)
    .max(600_000)
    .default(1000)
    .describe("Pause before the first retry. It doubles each time."),
  maxParallelRequestsCount: z
    .int()
    .min(0)
    .default(16)
    .describe(
      `Calls under way at once, up to ${MOST_PARALLEL_CALLS}; 0 is that limit. With 1, they keep their order.`,
    ),
  keepOrder: z
    .enum(["events", "all", "none"])
    .default("events")
    .describe(
      "Which calls of one originator are made one after the other: those for alarms and other `events`, `all` or `none`.",
    ),
};

type RetryConfig = z.output<z.ZodObject<typeof retryFields>>;

const EVENT_TYPE = /^(ALARM|ENTITY_|RELATION)|_EVENT$/;

/** It tells of a change of state, so one that is overtaken would leave the receiver wrong. */
const isEvent = ({ type, metadata }: MessageFields): boolean =>
  EVENT_TYPE.test(type) ||
  (metadata.isNewAlarm ??
    metadata.isExistingAlarm ??
    metadata.isSeverityUpdated ??
    metadata.isClearedAlarm) !== undefined;

export const OUTSIDE_FAILURE = "It was refused, or the last retry failed.";

/** Thrown by `perform` to say more than that an attempt failed. */
export class CallError extends Error {
  constructor(
    message: string,
    readonly details: {
      isFinal: boolean;
      metadata?: Metadata;
      retryAfterMs?: number | undefined;
      /** Part of the work is done: the request that later attempts make. */
      remaining?: object;
    },
  ) {
    super(message);
  }
}

function textLength(json: unknown): number {
  if (typeof json === "string") return json.length;
  if (typeof json !== "object" || json === null) return 0;
  return Object.values(json).reduce((sum: number, value) => sum + textLength(value), 0);
}

/** Gives the function that turns a request, which must be plain JSON, into a node's outcome. */
export function callOutside<Request extends object>(
  nodeType: string,
  config: Omit<RetryConfig, "keepOrder"> & Partial<RetryConfig>,
  { nodeKey: lane, wired }: NodeEnvironment,
): (request: Request) => Wait {
  const { maxRetries, retryDelayMs, maxParallelRequestsCount, keepOrder = "none" } = config;
  const isLastNode = !wired.has("success");
  const parallel = Math.min(maxParallelRequestsCount || Infinity, MOST_PARALLEL_CALLS);
  const policy = { attempts: maxRetries + 1, backoffMs: retryDelayMs, parallel };
  return (request) =>
    new Wait((continuation, batch) => {
      const { message, resume } = continuation;
      const { tenantId, id } = message.originator;
      const isOrdered = parallel > 1 && (keepOrder === "all" || (keepOrder === "events" && isEvent(message)));
      const orderKey = isOrdered ? id : undefined;
      // A stored run has a join, a calling chain or a waiter that needs the message.
      const isFinal = isLastNode && resume.wait?.runId === undefined;
      batch.store.call({ tenantId, lane, nodeType, policy, request, continuation, orderKey, isFinal });
    }, textLength(request));
}
