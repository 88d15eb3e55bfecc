import type { Platform } from "../../../platform/platform.js";
import { BROKER_PROCESS_GONE, type Holders } from "./holders.js";
import type { Lanes } from "./lanes.js";
import { disconnection, tidy } from "./lifecycle.js";
import { dropUnwantedMessages } from "./queues.js";
import { Task } from "../../../platform/tasks/task.js";

const EVERY_MS = 1000;
const SWEEP_EVERY_MS = 600_000;
const DEAD_AFTER = "interval '15 s'";

/** Shows that this process lives, frees the sessions of those that do not, and ends what is due. */
export class Upkeep {
  readonly task = new Task({
    name: "The upkeep of plain MQTT sessions",
    everyMs: EVERY_MS,
    run: () => this.round(),
    finish: () => this.lanes.drained().then(() => this.release("id = $2").catch(() => undefined)),
  });
  private readonly retries = new Set<() => Promise<unknown>>();
  private shownAt: number | undefined;
  private sweptAt = 0;

  constructor(
    private readonly platform: Pick<Platform, "database" | "bus" | "redis">,
    private readonly lanes: Lanes,
    private readonly holders: Holders,
  ) {}

  /** For work that must be done even if PostgreSQL is away now. */
  insist(work: () => Promise<unknown>): Promise<unknown> {
    return work().catch(() => this.retries.add(work));
  }

  private async round(): Promise<void> {
    const { database, redis } = this.platform;
    const wasJustHere = Date.now() - (this.shownAt ?? 0) < 3 * EVERY_MS;
    await this.showLife();
    const silences = [
      // Without Redis, the others on record are this process's threads, or ended before it started.
      ...(redis ? [] : [`interval '${process.uptime().toFixed(3)} s'`]),
      // After an outage, the others get a round to show life too.
      ...(wasJustHere ? [DEAD_AFTER] : []),
    ];
    if (silences.length > 0) await this.release(`id <> $2 AND seen_at < now() - least(${silences.join()})`);
    const retries = [...this.retries];
    this.retries.clear();
    await Promise.all(retries.map((work) => this.insist(work)));
    const due = await database.query<{ id: string }>(
      `SELECT tenant_id AS id FROM broker_session WHERE expires_at <= $1 OR will_at <= $1
       UNION SELECT tenant_id FROM broker_retained WHERE expires_at <= $1
       UNION SELECT tenant_id FROM broker_queue WHERE expires_at <= $1 AND NOT is_sent`,
      [Date.now()],
    );
    const hasMore = await Promise.all(due.map(({ id }) => this.lanes.run(id, (turn) => tidy(turn, id))));
    if (hasMore.includes(true)) this.task.wake();
    if (Date.now() - this.sweptAt < SWEEP_EVERY_MS) return;
    this.sweptAt = Date.now();
    await dropUnwantedMessages(database);
  }

  private async showLife(): Promise<void> {
    const [row] = await this.platform.database.query<{ wasKnown: boolean }>(
      `INSERT INTO broker_process VALUES ($1, now()) ON CONFLICT (id) DO UPDATE SET seen_at = now()
       RETURNING EXISTS (SELECT FROM broker_process WHERE id = $1) AS "wasKnown"`,
      [this.holders.processId],
    );
    if (this.shownAt && !row?.wasKnown)
      for (const holder of Array.from(this.holders.local.values())) holder.onLost();
    this.shownAt = Date.now();
  }

  /** Forgets the processes that `which` selects; `$2` is this one. Their clients count as gone from now. */
  private async release(which: string): Promise<void> {
    const gone = await this.platform.database.query(
      `WITH gone AS (DELETE FROM broker_process WHERE ${which} RETURNING id),
       freed AS (
         UPDATE broker_session SET ${disconnection("$1::bigint", "expiry_ms")}
         WHERE EXISTS (SELECT FROM gone) AND connection_id IS NOT NULL AND process_id IN (SELECT id FROM gone))
       SELECT id FROM gone`,
      [Date.now(), this.holders.processId],
    );
    if (gone.length > 0) this.platform.bus.publish(BROKER_PROCESS_GONE, null);
  }
}
