import { randomUUID } from "node:crypto";
import { z } from "zod";
import { partitionOf } from "../../../platform/queue/queue.js";
import { defineNode, succeed } from "../../node.js";
import { reading } from "../../reads/reading.js";

export const messageCount = defineNode({
  type: "messageCount",
  doc: "Counts the messages that come in, and sends the count as the tenant's telemetry at intervals.",
  config: z.object({
    interval: z.number().min(0.1).max(86_400).default(1).describe("Seconds."),
    telemetryPrefix: z.string().min(1).default("messageCount").describe("The key of the count."),
  }),
  outputs: { Success: "Each count. The messages that were counted end here." },
  isSelfContained: true,
  create({ interval, telemetryPrefix }, { tenantId, nodeKey }) {
    // A running total for each partition, so that workers never write the same key.
    const [totalsKey, reportedKey] = [`${nodeKey}total/`, `${nodeKey}reported`];
    const totalOf = ({ id }: { id: string }): string => totalsKey + partitionOf(id);
    return {
      handle: reading(({ originator }, { store: { state }, peers }) => {
        const key = totalOf(originator);
        const hint = { name: totalsKey, lock: true, alike: () => peers.of(originator).map(totalOf) };
        state.set(tenantId, key, (state.read<number>(tenantId, key, hint) ?? 0) + 1);
        return [];
      }),
      timer: {
        everyMs: Math.round(interval * 1000),
        async tick(last, { store }) {
          const ts = Math.round(store.now());
          const total = (await store.state.under<number>(tenantId, totalsKey)).reduce(
            (sum, { value }) => sum + value,
            0,
          );
          const before = (await store.state.get<{ total: number; ts: number }>(tenantId, reportedKey)) ?? {
            total: 0,
            ts: last.ts,
          };
          store.state.set(tenantId, reportedKey, { total, ts });
          const originator = { tenantId, entityType: "TENANT", id: tenantId } as const;
          const message = last.with({
            id: randomUUID(),
            ts,
            type: "POST_TELEMETRY_REQUEST",
            originator,
            metadata: { delta: String(ts - before.ts) },
          });
          return succeed(message.withJson({ [telemetryPrefix]: total - before.total }));
        },
      },
    };
  },
});
