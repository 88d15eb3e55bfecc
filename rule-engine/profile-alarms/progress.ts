import { numberOf } from "../../core/json/value.js";
import { MS_PER_UNIT } from "../../core/time/units.js";
import { holds } from "./condition.js";
import type { PlannedRule } from "./plan.js";
import { DAY_MS, spansOf } from "./schedule.js";
import type { Snapshot } from "./snapshot.js";
import type { Progress } from "./state.js";

/** One look at a device's rules: on news, or without any when time has passed. */
export interface Occasion {
  snapshot: Snapshot;
  now: number;
  concerns: (rule: PlannedRule, progress: Progress) => boolean;
  /** False for a second value at one time, which is stored as one reading. */
  counts: (rule: PlannedRule) => boolean;
}

/** Takes one rule a step further, and says whether it is met. */
export function advance(planned: PlannedRule, progress: Progress, occasion: Occasion): boolean {
  if (!occasion.concerns(planned, progress)) return false;
  const { name, rule } = planned;
  const { snapshot, now } = occasion;
  const { streaks } = progress;
  const { ts } = snapshot;
  if (progress.due?.[name] !== undefined) delete progress.due[name];
  if (!holds(rule, snapshot)) return broken(progress, name);

  const { spec } = rule.condition;
  if (rule.schedule && spec.type !== "REPEATING") {
    // An opening since the reading was taken still counts, unless the reading is history.
    const from = now - ts < DAY_MS ? Math.min(ts, now) : now;
    const opening = spansOf(rule.schedule, snapshot, from).find(([start]) => start > from);
    if (opening) (progress.due ??= {})[name] = opening[0];
  }
  const span = spansOf(rule.schedule, snapshot, ts).find(([start, end]) => start <= ts && ts < end);
  if (!span) return broken(progress, name);
  if (spec.type === "SIMPLE") return true;

  const needed = snapshot.operand(spec.predicate, numberOf) ?? Infinity;
  // The hours in which the schedule was closed are no part of a duration.
  if (spec.type === "DURATION" && streaks[name]?.isMet === false && streaks[name].sinceTs < span[0])
    broken(progress, name);
  const streak = (streaks[name] ??= { count: 0, sinceTs: ts, sinceNow: now, isMet: false });
  if (spec.type === "REPEATING") {
    if (occasion.counts(planned) || streak.count === 0) streak.count++;
    return (streak.isMet = streak.count >= needed);
  }
  const neededMs = needed * MS_PER_UNIT[spec.unit];
  // Readings go by their own times, so that a backlog is judged as it happened.
  if (snapshot.news) {
    streak.sinceTs = Math.min(streak.sinceTs, ts);
    streak.sinceNow = Math.min(streak.sinceNow, now - (ts - streak.sinceTs));
  }
  streak.isMet ||= (snapshot.news ? ts - streak.sinceTs : now - streak.sinceNow) >= neededMs;
  if (!streak.isMet && neededMs < Infinity)
    (progress.due ??= {})[name] = Math.ceil(streak.sinceNow + neededMs);
  return streak.isMet;
}

function broken({ streaks }: Progress, name: string): false {
  if (streaks[name]) delete streaks[name];
  return false;
}
