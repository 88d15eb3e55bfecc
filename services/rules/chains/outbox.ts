import { LRUCache } from "lru-cache";
import type { Settings } from "../../../core/settings.js";
import { defineTopic } from "../../../platform/bus.js";
import type { Secrets } from "../../../platform/installation/secrets.js";
import type { Logger } from "../../../platform/observability/log.js";
import type { Metrics, Tally } from "../../../platform/observability/metrics.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { addToInbox } from "../../../platform/queue/inbox.js";
import { type CallPolicy, insertSets, type LaneName, type NewSet } from "../calls/sets.js";
import { answered, type Continuation, failure } from "./resume.js";

export interface NewCall extends LaneName {
  nodeType: string;
  policy: CallPolicy;
  /** Plain JSON. */
  request: object;
  continuation: Continuation;
  /** It is made only when the lane's earlier calls with this key have an answer. */
  orderKey?: string | undefined;
  /** No node follows its success, so the message need not come back for that. */
  isFinal?: boolean;
}

interface Amount {
  calls: number;
  bytes: number;
}

/** What waits for one tenant: as last counted, and what this process has added since. */
interface Waiting extends Amount {
  lanes: Map<string, Amount>;
  staleAt: number;
}

export const CALLS_ADDED = defineTopic<LaneName[]>("chains.call-sets");

export const MOST_PARALLEL_CALLS = 64;
const MOST_CALLS_OF_NODE = 100_000;
const CALLS_PER_SET = 256;
const BYTES_PER_SET = 192 * 1024;
const BYTES_PER_STATEMENT = 4 * 1024 * 1024;
/** A count is kept longer the more rows it had to read, so that a backlog does not slow every batch. */
const ROWS_PER_MS_KEPT = 100;

/** Stores the calls that a batch asks for. Those for which there is no room leave on Failure. */
export class Outbox {
  private readonly counts = new LRUCache<string, Waiting>({ max: 1000 });
  private readonly refusals: Tally;

  constructor(
    private readonly parts: { secrets: Secrets; settings: Settings; metrics: Metrics; log: Logger },
  ) {
    this.refusals = parts.metrics.counter("rule_calls_refused", "Calls for which the outbox had no room.");
  }

  async add(transaction: Sql, calls: NewCall[]): Promise<void> {
    if (calls.length === 0) return;
    const lanes = new Map(calls.map(({ lane, tenantId }) => [lane, tenantId]));
    const deleted = await lanesOfDeletedChains(transaction, [...lanes.keys()]);
    const counts = await this.count(transaction, [...new Set(lanes.values())]);
    const refused: Continuation[] = [];
    let packer = new Packer(this.parts.secrets);
    for (const call of calls) {
      const [request, continuation] = [JSON.stringify(call.request), JSON.stringify(call.continuation)];
      const refusal = deleted.has(call.lane)
        ? "Its chain was deleted."
        : this.takeRoom(counts.get(call.tenantId)!, call.lane, request.length + continuation.length);
      if (refusal) refused.push(answered(call.continuation, failure(refusal)));
      else packer.add(call, request, continuation);
      if (packer.bytes < BYTES_PER_STATEMENT) continue;
      await insertSets(transaction, packer.seal());
      packer = new Packer(this.parts.secrets);
    }
    await insertSets(transaction, packer.seal());
    transaction.publish(
      CALLS_ADDED,
      [...lanes].map(([lane, tenantId]) => ({ lane, tenantId })),
    );
    if (refused.length > 0) await this.refuse(transaction, refused);
  }

  private async count(sql: Sql, tenantIds: string[]): Promise<Map<string, Waiting>> {
    const now = performance.now();
    const counts = new Map<string, Waiting>();
    const stale: string[] = [];
    for (const tenantId of tenantIds) {
      const known = this.counts.get(tenantId);
      const isFresh = known !== undefined && known.staleAt > now;
      counts.set(tenantId, isFresh ? known : { calls: 0, bytes: 0, lanes: new Map(), staleAt: now });
      if (!isFresh) stale.push(tenantId);
    }
    if (stale.length === 0) return counts;
    const rows = await sql.query<LaneName & Amount & { sets: number }>(
      `SELECT tenant_id AS "tenantId", lane, sum(waiting) AS calls, sum(bytes) AS bytes, count(*) AS sets
       FROM rule_call_set WHERE tenant_id = ANY($1) GROUP BY tenant_id, lane`,
      [stale],
    );
    for (const { tenantId, lane, calls, bytes, sets } of rows) {
      const waiting = counts.get(tenantId)!;
      waiting.lanes.set(lane, { calls, bytes });
      waiting.calls += calls;
      waiting.bytes += bytes;
      waiting.staleAt += sets / ROWS_PER_MS_KEPT;
    }
    for (const tenantId of stale) this.counts.set(tenantId, counts.get(tenantId));
    return counts;
  }

  /** Gives the reason if there is none. One node gets half of the bytes, so that it cannot stop the others. */
  private takeRoom(tenant: Waiting, lane: string, bytes: number): string | undefined {
    const { maxWaitingCalls, maxWaitingCallBytes } = this.parts.settings;
    let node = tenant.lanes.get(lane);
    if (!node) tenant.lanes.set(lane, (node = { calls: 0, bytes: 0 }));
    if (node.calls >= MOST_CALLS_OF_NODE)
      return `${MOST_CALLS_OF_NODE} calls of this node are waiting already.`;
    if (tenant.calls >= maxWaitingCalls)
      return `${maxWaitingCalls} calls of this tenant are waiting already (TIDEGATE_MAX_WAITING_CALLS).`;
    if (node.bytes >= maxWaitingCallBytes / 2)
      return `The waiting calls of this node fill half of the tenant's ${maxWaitingCallBytes} bytes (TIDEGATE_MAX_WAITING_CALL_BYTES).`;
    if (tenant.bytes >= maxWaitingCallBytes)
      return `The waiting calls of this tenant fill its ${maxWaitingCallBytes} bytes (TIDEGATE_MAX_WAITING_CALL_BYTES).`;
    node.calls++;
    node.bytes += bytes;
    tenant.calls++;
    tenant.bytes += bytes;
    return undefined;
  }

  private async refuse(transaction: Sql, refused: Continuation[]): Promise<void> {
    const { log } = this.parts;
    const { message, resume } = refused[0]!;
    await addToInbox(transaction, refused);
    transaction.afterCommit(() => {
      this.refusals.value += refused.length;
      log.warn(
        { count: refused.length, tenantId: message.originator.tenantId, chainId: resume.chainId },
        `calls were not stored, and their messages leave on Failure: ${resume.answer?.metadata?.errorMsg}`,
      );
    });
  }
}

/** The lock makes a deletion wait for this batch, so that it finds all of its chain's calls. */
async function lanesOfDeletedChains(transaction: Sql, lanes: string[]): Promise<Set<string>> {
  const chainOf = (lane: string): string | undefined => /^chain\/([\da-f-]{36})\//.exec(lane)?.[1];
  const chains = await transaction.query<{ id: string }>(
    // The tenant first, as its deletion takes them.
    `SELECT rule_chain.id FROM entity JOIN rule_chain ON rule_chain.tenant_id = entity.id
     WHERE rule_chain.id = ANY($1) FOR KEY SHARE`,
    [lanes.flatMap((lane) => chainOf(lane) ?? [])],
  );
  const present = new Set<string | undefined>([undefined, ...chains.map(({ id }) => id)]);
  return new Set(lanes.filter((lane) => !present.has(chainOf(lane))));
}

interface OpenSet {
  first: NewCall;
  isFinal: boolean;
  bytes: number;
  orderKeys: string[];
  requests: string[];
  continuations: string[];
}

/** Gathers calls into sets, keeping each lane's order. */
class Packer {
  bytes = 0;
  private readonly sets: OpenSet[] = [];
  private readonly newest = new Map<string, OpenSet>();

  constructor(private readonly secrets: Secrets) {}

  add(call: NewCall, request: string, continuation: string): void {
    const bytes = request.length + continuation.length;
    let set = this.newest.get(call.lane);
    if (
      set?.first.policy !== call.policy ||
      set.first.nodeType !== call.nodeType ||
      set.requests.length >= CALLS_PER_SET ||
      set.bytes + bytes > BYTES_PER_SET
    ) {
      set = { first: call, isFinal: true, bytes: 0, orderKeys: [], requests: [], continuations: [] };
      this.newest.set(call.lane, set);
      this.sets.push(set);
    }
    set.isFinal &&= call.isFinal === true;
    set.orderKeys.push(call.orderKey ?? "");
    set.requests.push(request);
    set.continuations.push(continuation);
    set.bytes += bytes;
    this.bytes += bytes;
  }

  seal(): NewSet[] {
    return this.sets.map(({ first: { tenantId, lane, nodeType, policy }, ...set }) => ({
      tenantId,
      lane,
      nodeType,
      policy,
      isFinal: set.isFinal,
      bytes: set.bytes,
      waiting: set.requests.length,
      orderKeys: set.orderKeys.join("\n"),
      requests: this.secrets.seal(set.requests.join("\n"), tenantId),
      continuations: set.continuations.join("\n"),
    }));
  }
}
