import { quoted } from "../../../core/errors.js";
import type { MessageFields } from "../../../core/message.js";
import { defineTopic } from "../../../platform/bus.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import type { ChainDefinition } from "../chains/definition.js";
import { type Continuation, nodeIdOf, statePrefix } from "../chains/resume.js";
import { addDeadLetters } from "../dead-letters/dead-letters.js";
import type { StoredSet } from "./sets.js";

/** Of the lanes that start with `prefix`. */
export const CALLS_CANCELLED = defineTopic<{ prefix: string }>("chains.calls-cancelled");

interface DeletedChain {
  id: string;
  chainId: string;
  tenantId: string;
  definition: ChainDefinition;
}

interface Waiting {
  message: MessageFields;
  nodeId: string;
  /** A calling chain, a join or a waiter expects it back. */
  isAwaited: boolean;
}

type Counts = Record<"calls" | "delayed", number>;

const ROWS_AT_ONCE = 1000;
const BYTES_AT_ONCE = 1024 * 1024;

/** Selects the keys of the first rows of `rows (key, bytes)`: at least one, and about as many as fit at once. */
const firstOf = (rows: string): string =>
  `SELECT key FROM (SELECT key, sum(bytes) OVER (ORDER BY key) - bytes AS before FROM (${rows}) rows) sized
   WHERE before < ${BYTES_AT_ONCE}`;

const waitingOf = ({ message, resume }: Continuation): Waiting => ({
  message,
  nodeId: resume.nodeId ?? "",
  isAwaited: resume.wait?.runId !== undefined,
});

function inWords({ calls, delayed }: Counts): string {
  const counted = (count: number, noun: string): string[] =>
    count === 0 ? [] : [`${count} ${noun}${count === 1 ? "" : "s"}`];
  return [...counted(calls, "waiting call"), ...counted(delayed, "delayed message")].join(" and ");
}

/** Ends what waits in a chain that is deleted. A message that had nodes ahead of it becomes a dead letter. */
export class Cancellation {
  private readonly dropped: Counts = { calls: 0, delayed: 0 };
  private readonly kept: Counts = { calls: 0, delayed: 0 };
  private readonly prefix: string;
  private readonly lastNodes: Set<string>;

  constructor(private readonly chain: DeletedChain) {
    const { nodes, connections, ruleChainConnections } = chain.definition.metadata;
    this.prefix = statePrefix(chain.id);
    this.lastNodes = new Set(nodes.map(({ id }) => id));
    for (const { fromId } of [...connections, ...(ruleChainConnections ?? [])]) this.lastNodes.delete(fromId);
  }

  get warnings(): string[] {
    const [kept, dropped] = [inWords(this.kept), inWords(this.dropped)];
    return [
      kept &&
        `Deleting the chain made dead letters of ${kept} with nodes still ahead. Replay them from the start.`,
      dropped && `Deleting the chain cancelled ${dropped} that no node followed.`,
    ].filter(Boolean);
  }

  /** A window keeps its messages in the chain's state, so call this in the transaction that deletes that. */
  async emptyWindows(transaction: Sql): Promise<void> {
    const scope = [this.chain.tenantId, this.prefix];
    const timers = await transaction.query<{ tag: string }>(
      `WITH timers AS (
         DELETE FROM queue_inbox WHERE id IN (
           SELECT id FROM queue_inbox WHERE tenant_id = $1 AND starts_with(tag, $2) AND tag LIKE '%/window'
           FOR UPDATE SKIP LOCKED
         ) RETURNING tag, delivery
       ) SELECT DISTINCT tag FROM timers WHERE strpos(delivery::text, '"runId":') > 0`,
      scope,
    );
    const awaited = new Set(timers.map(({ tag }) => nodeIdOf(tag)));
    for (let after = ""; ;) {
      const windows = await transaction.query<{ key: string; value: { messages: MessageFields[] } }>(
        `WITH taken AS (
           DELETE FROM rule_state WHERE tenant_id = $1 AND key IN (${firstOf(
             `SELECT key, octet_length(value::text) AS bytes FROM rule_state
              WHERE tenant_id = $1 AND starts_with(key, $2 || 'node/') AND key > $3
                AND starts_with(value::text, '{"closesAt":') ORDER BY key LIMIT ${ROWS_AT_ONCE}`,
           )}) RETURNING key, value
         ) SELECT * FROM taken ORDER BY key`,
        [...scope, after],
      );
      if (windows.length === 0) return;
      after = windows.at(-1)!.key;
      const held = windows.flatMap(({ key, value }) => {
        const nodeId = nodeIdOf(key);
        return value.messages.map((message) => ({ message, nodeId, isAwaited: awaited.has(nodeId) }));
      });
      await this.end(transaction, "delayed", held);
    }
  }

  /**
   * Call it once the chain's deletion is committed: no batch can add a call after that. Its transactions are short,
   * since the dispatcher of all tenants waits for their rows. What a crash leaves runs its course, and then fails
   * for want of its chain.
   */
  async drain(database: Database): Promise<void> {
    const steps = [
      // Waiting for several sets at once could deadlock with the dispatcher.
      (sql: Sql) => this.takeCalls(sql, `LIMIT ${ROWS_AT_ONCE} FOR UPDATE SKIP LOCKED`),
      (sql: Sql) => this.takeCalls(sql, "LIMIT 1 FOR UPDATE"),
      (sql: Sql) => this.takeDelayed(sql),
    ];
    for (const step of steps) while (await database.transaction(step));
  }

  private async takeCalls(transaction: Sql, limit: string): Promise<boolean> {
    const { chain, prefix } = this;
    const sets = await transaction.query<Pick<StoredSet, "continuations" | "progress">>(
      `WITH taken AS (
         DELETE FROM rule_call_set WHERE id = ANY(ARRAY(${firstOf(
           `SELECT id AS key, bytes FROM rule_call_set
            WHERE tenant_id = $1 AND starts_with(lane, $2) ORDER BY id ${limit}`,
         )})) RETURNING id, continuations, progress
       ) SELECT continuations, progress FROM taken ORDER BY id`,
      [chain.tenantId, prefix],
    );
    if (sets.length === 0) return false;
    const unanswered = sets.flatMap(({ continuations, progress }) =>
      continuations.split("\n").filter((_, place) => progress?.answered[place] !== "1"),
    );
    await this.end(
      transaction,
      "calls",
      unanswered.map((line) => waitingOf(JSON.parse(line) as Continuation)),
    );
    transaction.publish(CALLS_CANCELLED, { prefix });
    return true;
  }

  /** One that a worker has in hand is passed over, and fails there. */
  private async takeDelayed(transaction: Sql): Promise<boolean> {
    const rows = await transaction.query<{ delivery: Continuation }>(
      `WITH taken AS (
         DELETE FROM queue_inbox WHERE id = ANY(ARRAY(${firstOf(
           `SELECT id AS key, octet_length(delivery::text) AS bytes FROM queue_inbox
            WHERE tenant_id = $1 AND starts_with(tag, $2) ORDER BY id LIMIT ${ROWS_AT_ONCE} FOR UPDATE SKIP LOCKED`,
         )})) RETURNING id, delivery
       ) SELECT delivery FROM taken ORDER BY id`,
      [this.chain.tenantId, this.prefix],
    );
    await this.end(
      transaction,
      "delayed",
      rows.map(({ delivery }) => waitingOf(delivery)),
    );
    return rows.length > 0;
  }

  private async end(transaction: Sql, kind: keyof Counts, waiting: Waiting[]): Promise<void> {
    const { chainId } = this.chain;
    const letters = waiting
      .filter(({ nodeId, isAwaited }) => isAwaited || !this.lastNodes.has(nodeId))
      .map(({ message, nodeId, isAwaited }) => ({
        message,
        // From its node, it would not find back to what awaited it.
        resume: isAwaited ? undefined : { chainId, nodeId },
        error: `Its chain was deleted while it waited in the node ${quoted(nodeId)} of ${quoted(chainId)}.`,
      }));
    await addDeadLetters(transaction, letters);
    transaction.afterCommit(() => {
      this.kept[kind] += letters.length;
      this.dropped[kind] += waiting.length - letters.length;
    });
  }
}
