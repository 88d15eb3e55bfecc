import { setImmediate as nextTurn } from "node:timers/promises";
import { type Deferred, deferred } from "../../../core/pacing/async.js";
import { codeOf } from "../../../core/errors.js";
import { LOCKS } from "../../../platform/postgres/locks.js";
import type { Platform } from "../../../platform/platform.js";
import { sizeOf } from "./message.js";
import { route } from "./routing.js";
import { type Publication, Turn } from "./turn.js";

type Work = Publication | ((turn: Turn) => Promise<unknown>);

interface Job {
  tenantId: string;
  work: Work;
  weight: number;
  done: Deferred<unknown>;
}

const TURN_WEIGHT = 2 ** 20;
const MOST_WAITING_WEIGHT = 2 * TURN_WEIGHT;
const MESSAGE_WEIGHT = 512;
const STEP_WEIGHT = 8192;

/**
 * Does this process's work on the broker's tables in the order it was asked for, many jobs to a
 * transaction. Each holds its tenants' locks, so all processes agree on one order of events.
 */
export class Lane {
  private readonly waiting: Job[] = [];
  private waitingWeight = 0;
  private running: Promise<void> | undefined;
  private relief: Deferred<void> | undefined;

  constructor(
    private readonly platform: Pick<Platform, "database" | "settings" | "log">,
    private readonly afterCommit: (turn: Turn) => void,
  ) {}

  publish(publication: Publication): Promise<void> {
    return this.add(publication.tenantId, publication, MESSAGE_WEIGHT + sizeOf(publication.message));
  }

  /** `step` may run twice, so it must change nothing but its turn. */
  run<T>(tenantId: string, step: (turn: Turn) => Promise<T>): Promise<T> {
    return this.add(tenantId, step, STEP_WEIGHT);
  }

  /** What to wait for before adding more, if anything. */
  congestion(): Promise<void> | undefined {
    return this.waitingWeight > MOST_WAITING_WEIGHT ? (this.relief ??= deferred()).promise : undefined;
  }

  async drained(): Promise<void> {
    await this.running;
  }

  private add<T>(tenantId: string, work: Work, weight: number): Promise<T> {
    const done = deferred<unknown>();
    done.promise.catch(() => undefined);
    this.waiting.push({ tenantId, work, weight, done });
    this.waitingWeight += weight;
    this.running ??= this.drain();
    return done.promise as Promise<T>;
  }

  private async drain(): Promise<void> {
    await nextTurn();
    while (this.waiting.length > 0) {
      let [count, weight] = [0, 0];
      while (count < this.waiting.length && weight < TURN_WEIGHT) weight += this.waiting[count++]!.weight;
      await this.attempt(this.waiting.splice(0, count));
      this.waitingWeight -= weight;
      this.relief?.resolve();
      this.relief = undefined;
    }
    this.running = undefined;
  }

  private async attempt(jobs: Job[]): Promise<void> {
    const { database, settings, log } = this.platform;
    let outcome: { turn: Turn; results: Map<Job, unknown> };
    try {
      outcome = await database.transaction(async (sql) => {
        const turn = new Turn(sql, settings);
        return { turn, results: await perform(turn, jobs) };
      });
    } catch (error) {
      if (codeOf(error) === "unavailable" || jobs.length === 1) {
        for (const { done } of jobs) done.reject(error);
      } else {
        // The job at fault must not take the others with it.
        await this.attempt(jobs.slice(0, jobs.length >> 1));
        await this.attempt(jobs.slice(jobs.length >> 1));
      }
      return;
    }
    const { turn, results } = outcome;
    for (const job of jobs) {
      const refusal = turn.refusals.get(job.work as Publication);
      if (refusal) job.done.reject(refusal);
      else job.done.resolve(results.get(job));
    }
    // CONNACK and SUBACK leave before the messages that they let in.
    await nextTurn();
    try {
      this.afterCommit(turn);
    } catch (err) {
      log.error({ err }, "plain MQTT messages were not passed on");
    }
  }
}

async function perform(turn: Turn, jobs: Job[]): Promise<Map<Job, unknown>> {
  // With the time-out, a process that freezes lets go of its locks.
  await turn.sql.query(
    `SELECT set_config('idle_in_transaction_session_timeout', '10s', true), pg_advisory_xact_lock($1, key)
     FROM (SELECT DISTINCT hashtext(tenant) AS key FROM unnest($2::text[]) tenant ORDER BY 1) keys`,
    [LOCKS.broker, [...new Set(jobs.map(({ tenantId }) => tenantId))]],
  );
  const results = new Map<Job, unknown>();
  const publications: Publication[] = [];
  for (const job of jobs) {
    if (typeof job.work === "function") {
      await route(turn, publications.splice(0));
      results.set(job, await job.work(turn));
    } else {
      publications.push(job.work);
    }
  }
  await route(turn, publications);
  return results;
}
