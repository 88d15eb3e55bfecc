import { numberOf } from "../../core/json/value.js";
import { MS_PER_UNIT } from "../../core/time-units.js";
import type { AlarmRule } from "../../services/alarms/rules.js";
import { concerns, holds } from "./condition.js";
import { isInForce } from "./schedule.js";
import type { Snapshot } from "./snapshot.js";

/** How long and how often a condition has been true without a break. Stored format. */
export interface Streak {
  count: number;
  /** The time of the first reading, and the server's time then. */
  sinceTs: number;
  sinceNow: number;
  isMet: boolean;
}

/** What is remembered of one alarm of one device. Stored format. */
export interface Progress {
  /** By severity, or "clear". */
  streaks: Record<string, Streak>;
  /** When the timer that is under way comes back. */
  timerAt?: number | undefined;
}

/** Takes the rules of one alarm one step further: on news, or without any when a timer has come back. */
export class Evaluation {
  /** When a duration runs out, if nothing changes until then. */
  dueAt = Infinity;

  constructor(
    private readonly streaks: Progress["streaks"],
    private readonly snapshot: Snapshot,
    private readonly now: number,
  ) {}

  async isMet(name: string, rule: AlarmRule): Promise<boolean> {
    const { snapshot, streaks, now } = this;
    const { spec } = rule.condition;
    const isWaiting = spec.type === "DURATION" && streaks[name]?.isMet === false;
    if (snapshot.news ? !concerns(rule, snapshot.news) : !isWaiting) return false;
    if (!(await isInForce(rule.schedule, snapshot)) || !(await holds(rule, snapshot))) {
      delete streaks[name];
      return false;
    }
    if (spec.type === "SIMPLE") return true;

    const streak = (streaks[name] ??= { count: 0, sinceTs: snapshot.ts, sinceNow: now, isMet: false });
    const needed = (await snapshot.operand(spec.predicate, numberOf)) ?? Infinity;
    if (spec.type === "REPEATING") return (streak.isMet = ++streak.count >= needed);
    const neededMs = needed * MS_PER_UNIT[spec.unit];
    // Readings go by their own times, so that a backlog is judged as it happened.
    streak.isMet ||= (snapshot.news ? snapshot.ts - streak.sinceTs : now - streak.sinceNow) >= neededMs;
    if (!streak.isMet) this.dueAt = Math.min(this.dueAt, streak.sinceNow + neededMs);
    return streak.isMet;
  }
}
