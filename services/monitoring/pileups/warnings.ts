import type { Pileups } from "../../../core/contracts/monitoring.js";
import type { Settings } from "../../../core/settings.js";

export interface PileupWarning {
  subject: keyof Pileups;
  /** Its figure divided by the one from which it is warned of. */
  excess: number;
  text: string;
}

/** Longer than the retries of a call take by default. */
const OLD_CALL_MS = 300_000;

const retention = (days: number | undefined, setting: string): string =>
  days === undefined
    ? `They stay until someone deletes them, unless ${setting} is set.`
    : `Each is deleted after ${days === 1 ? "a day" : `${days} days`}.`;

/** Cleared alarms that have a retention are history, and no cause for a warning. */
export function warningsOf(pileups: Pileups, settings: Settings): PileupWarning[] {
  const shown = (count: number): string => count.toLocaleString("en");
  const { waitingCalls, oldestCallMs, deadLetters, clearedAlarms } = pileups;
  const texts: Record<keyof Pileups, string> = {
    waitingCalls: `${shown(waitingCalls)} calls to the outside are waiting. A receiver is down, or too slow for its node.`,
    oldestCallMs: `A call to the outside has waited for ${shown(Math.floor(oldestCallMs / 60_000))} minutes.`,
    deadLetters: `${shown(deadLetters)} dead letters are stored. ${retention(settings.deadLetterDays, "TIDEGATE_DEAD_LETTER_DAYS")}`,
    clearedAlarms: `${shown(clearedAlarms)} cleared alarms are stored. ${retention(undefined, "TIDEGATE_CLEARED_ALARM_DAYS")}`,
  };
  return (Object.keys(texts) as (keyof Pileups)[])
    .map((subject) => ({
      subject,
      excess: pileups[subject] / (subject === "oldestCallMs" ? OLD_CALL_MS : settings.pileupWarning),
      text: texts[subject],
    }))
    .filter(
      ({ subject, excess }) => excess >= 1 && !(subject === "clearedAlarms" && settings.clearedAlarmDays),
    );
}
