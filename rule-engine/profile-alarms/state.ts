import type { Place } from "../../services/rules/chains/resume.js";
import type { Witness } from "./sighting.js";

/** When a value was measured. As with latest values, `rankTs` is never after its arrival, so a bad clock freezes nothing. */
export interface Moment {
  ts: number;
  rankTs: number;
}

export const isOlder = (one: Moment, other: Moment | undefined): boolean =>
  other !== undefined && one.ts < other.ts && one.rankTs <= other.rankTs;

/** The newest value of a key that the rules have judged. */
export interface Mark extends Moment {
  messageId?: string;
  witness?: Witness;
  /** A reading's value as JSON, while a timer or a rule on several keys needs it: a chain need not store latest values. */
  text?: string | undefined;
}

/** How long and how often a condition has been true without a break. */
export interface Streak {
  count: number;
  /** The time of the first reading, and the server's time then. */
  sinceTs: number;
  sinceNow: number;
  isMet: boolean;
}

/** What is remembered of one alarm. Its rules go by their severity, or "clear". */
export interface Progress {
  streaks: Record<string, Streak>;
  /** When a rule's duration runs out or its schedule opens, if nothing changes until then. */
  due?: Record<string, number>;
  /** The last reading that raised, repeated or cleared the alarm. */
  decidedAt?: Moment;
}

/** An alarm's change whose message may still reach a `profileAlarms` node, after a wait. */
export interface Unrouted {
  messageId: string;
  isOfAttribute: boolean;
  at: number;
  relation: string;
  alarm: string;
}

/** What is remembered of one device. Stored format, with all of the above. */
export interface RuleState {
  /** By alarm type. */
  alarms?: Record<string, Progress>;
  /** By key. */
  readings?: Record<string, Mark>;
  attributes?: Record<string, Mark>;
  /** When the timer that is under way comes back. */
  timerAt?: number | undefined;
  /** The last `profileAlarms` node that the device passed, and its root chain then. A timer's outcomes leave there. */
  node?: Place & { root: string };
  unrouted?: Unrouted[] | undefined;
}
