import { setImmediate as nextTurn } from "node:timers/promises";
import { type Deferred, deferred } from "../../../core/pacing/async.js";
import { codeOf } from "../../../core/errors.js";
import { LOCKS } from "../../../platform/postgres/locks.js";
import type { Platform } from "../../../platform/platform.js";
import { type Exchange, recordProgress, stillHeld, takeQueued } from "./exchanges.js";
import { route } from "./routing.js";
import { type Publication, Turn } from "./turn.js";

export type Work = Publication | Exchange | ((turn: Turn) => Promise<unknown>);

export interface LaneParts extends Pick<Platform, "database" | "settings" | "log"> {
  afterCommit(turn: Turn): void;
}

interface Job {
  work: Work;
  weight: number;
  done: Deferred<unknown>;
}

const TURN_WEIGHT = 2 ** 20;
/** Bounds a turn's memory, and how long it holds the event loop. */
const TURN_COPIES = 20_000;

const weightOf = (jobs: Job[]): number => jobs.reduce((sum, { weight }) => sum + weight, 0);

/**
 * Does one tenant's work on the broker's tables in the order it was asked for, many jobs to a
 * transaction. Each holds the tenant's lock, so all processes agree on one order of events.
 */
export class Lane {
  /** Of the jobs that wait or are under way. */
  weight = 0;
  private waiting: Job[] = [];

  constructor(
    readonly tenantId: string,
    private readonly parts: LaneParts,
  ) {}

  add(work: Work, weight: number): Promise<unknown> {
    const done = deferred<unknown>();
    done.promise.catch(() => undefined);
    this.waiting.push({ work, weight, done });
    this.weight += weight;
    return done.promise;
  }

  /** Gives the weight of the jobs that it ended. */
  async takeTurn(): Promise<number> {
    let [count, weight] = [0, 0];
    while (count < this.waiting.length && weight < TURN_WEIGHT) weight += this.waiting[count++]!.weight;
    const left = await this.attempt(this.waiting.splice(0, count));
    this.waiting = left.concat(this.waiting);
    weight -= weightOf(left);
    this.weight -= weight;
    return weight;
  }

  /** Gives the jobs that did not fit in the turn. */
  private async attempt(jobs: Job[]): Promise<Job[]> {
    const { database, settings, log } = this.parts;
    let outcome: { turn: Turn; results: Map<Work, unknown> };
    try {
      outcome = await database.transaction(async (sql) => {
        const turn = new Turn(sql, settings, this.tenantId);
        return { turn, results: await perform(turn, jobs) };
      });
    } catch (error) {
      if (codeOf(error) === "unavailable" || jobs.length === 1) {
        for (const { done } of jobs) done.reject(error);
        return [];
      }
      // The job at fault must not take the others with it.
      const later = jobs.slice(jobs.length >> 1);
      const left = await this.attempt(jobs.slice(0, jobs.length >> 1));
      return left.length > 0 ? left.concat(later) : this.attempt(later);
    }
    const { turn, results } = outcome;
    for (const { work, done } of jobs) {
      const refusal = turn.refusals.get(work as Publication);
      if (refusal) done.reject(refusal);
      else if (results.has(work)) done.resolve(results.get(work));
    }
    // CONNACK and SUBACK leave before the messages that they let in.
    await nextTurn();
    try {
      this.parts.afterCommit(turn);
    } catch (err) {
      log.error({ err }, "plain MQTT messages were not passed on");
    }
    return jobs.filter(({ work }) => !results.has(work));
  }
}

/** The results of the work that was done. */
async function perform(turn: Turn, jobs: Job[]): Promise<Map<Work, unknown>> {
  // With the time-out, a process that freezes lets go of its lock. Queues fill and empty too fast for
  // statistics, and every statement here is meant to follow an index.
  await turn.sql.query(
    `SELECT set_config('idle_in_transaction_session_timeout', '10s', true), set_config('enable_seqscan', 'off', true),
       set_config('jit', 'off', true), pg_advisory_xact_lock($1, hashtext($2))`,
    [LOCKS.broker, turn.tenantId],
  );
  const results = new Map<Work, unknown>();
  const traffic: (Publication | Exchange)[] = [];
  for (const { work } of jobs) {
    if (typeof work !== "function") traffic.push(work);
    else if (await carry(turn, traffic.splice(0), results)) results.set(work, await work(turn));
    else return results;
  }
  await carry(turn, traffic, results);
  return results;
}

/** In sets: answers first, since they make room, and taking last. False if some publications were left. */
async function carry(
  turn: Turn,
  traffic: (Publication | Exchange)[],
  results: Map<Work, unknown>,
): Promise<boolean> {
  const publications = traffic.filter((work) => "message" in work);
  const exchanges = traffic.filter((work) => "room" in work);
  const held = await stillHeld(turn, exchanges);
  await recordProgress(turn, held);
  const routed = await route(turn, publications, TURN_COPIES);
  const taken = await takeQueued(turn, held);
  for (const work of [...routed, ...exchanges]) results.set(work, undefined);
  for (const exchange of held) results.set(exchange, taken.get(exchange.sessionId) ?? []);
  return routed.length === publications.length;
}
