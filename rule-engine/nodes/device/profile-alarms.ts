import { z } from "zod";
import type { Message } from "../../../core/message.js";
import type { ProfileAlarm } from "../../../services/alarms/rules.js";
import type { Place } from "../../../services/chains/resume.js";
import { isRaisedByNode } from "../../../services/entities/events.js";
import type { Batch } from "../../batch.js";
import { defineNode, type Output, SUCCESS } from "../../node.js";
import { judge } from "../../profile-alarms/judge.js";
import { batchRules } from "../../profile-alarms/lookup.js";
import { Evaluation, type Progress } from "../../profile-alarms/progress.js";
import { newsIn, Snapshot } from "../../profile-alarms/snapshot.js";
import { objectIn } from "../parts/keys.js";

/** The type of the message that a node sends itself for when a duration runs out. Stored format. */
const TIMER = "ALARM_RULE_TIMER";
const PROGRESS_LIFE_MS = 400 * 86_400_000;

interface Occasion {
  message: Message;
  snapshot: Snapshot;
  batch: Batch;
  place: Place;
  /** Starts the keys of what is remembered of this device. */
  deviceKey: string;
}

const remembers = ({ createRules, clearRule }: ProfileAlarm): boolean =>
  [...Object.values(createRules), clearRule].some((rule) => rule && rule.condition.spec.type !== "SIMPLE");

/** Counts and durations start again after that, as they do after a clear rule. */
const isClearedByHand = ({ type, id }: Message): boolean => type === "ALARM_CLEAR" && !isRaisedByNode(id);

async function advance(alarm: ProfileAlarm, occasion: Occasion): Promise<Output | undefined> {
  const { message, snapshot, batch } = occasion;
  const [{ store }, { tenantId }, key] = [batch, message.originator, occasion.deviceKey + alarm.alarmType];
  const now = store.now();
  if (!remembers(alarm)) return judge(alarm, new Evaluation({}, snapshot, now), occasion);

  const progress = (await store.state.get<Progress>(tenantId, key, { lock: true })) ?? { streaks: {} };
  if (isClearedByHand(message) && objectIn(message)?.type === alarm.alarmType) progress.streaks = {};
  if (message.type === TIMER && message.ts === progress.timerAt) progress.timerAt = undefined;
  const evaluation = new Evaluation(
    progress.streaks,
    snapshot,
    message.type === TIMER ? Math.max(now, message.ts) : now,
  );
  const output = await judge(alarm, evaluation, occasion);
  if (output?.relation === "Alarm Cleared") progress.streaks = {};
  else if (output) delete progress.streaks.clear;

  // One timer serves a condition however often it comes and goes.
  const dueAt = Math.ceil(evaluation.dueAt);
  const pending =
    progress.timerAt !== undefined && progress.timerAt > now - 60_000 ? progress.timerAt : Infinity;
  if (dueAt < Math.min(pending, now + PROGRESS_LIFE_MS)) {
    progress.timerAt = dueAt;
    const timer = message.withNewId().with({ type: TIMER, ts: dueAt }).withJson({});
    store.schedule({ message: timer, resume: occasion.place, dueAt });
  }
  const isIdle = Object.keys(progress.streaks).length === 0 && progress.timerAt === undefined;
  store.state.set(tenantId, key, isIdle ? undefined : progress, now + PROGRESS_LIFE_MS);
  return output;
}

export const profileAlarms = defineNode({
  type: "profileAlarms",
  doc: "Evaluates the alarm rules of the device's profile. The built-in root chain does so by itself.",
  config: z.object({}),
  outputs: {
    Success: "The message, unchanged.",
    "Alarm Created": "The data is the alarm, and the type `ALARM`.",
    "Alarm Updated": "The same, when its rule is met again.",
    "Alarm Severity Updated": "The same, when a more severe rule is met.",
    "Alarm Cleared": "The same, when the clear rule is met.",
  },
  create(_config, { chainId, nodeId, nodeKey }) {
    const evaluate = async (message: Message, snapshot: Snapshot, batch: Batch): Promise<Output[]> => {
      const { originator } = message;
      const occasion = {
        message,
        snapshot,
        batch,
        place: { chainId, nodeId },
        deviceKey: `${nodeKey}${originator.id}/`,
      };
      const outputs: Output[] = [];
      for (const alarm of await batch.use(batchRules).rulesOf(originator)) {
        const output = await advance(alarm, occasion);
        if (output) outputs.push(output);
      }
      return message.type === TIMER ? outputs : [{ relation: SUCCESS }, ...outputs];
    };
    return (message, batch) => {
      const untouched = message.type === TIMER ? [] : SUCCESS;
      if (!batch.use(batchRules).mayHaveRules(message.originator)) return untouched;
      const news = newsIn(message);
      if (!news && message.type !== TIMER && !isClearedByHand(message)) return untouched;
      return evaluate(message, new Snapshot(message, news, batch), batch);
    };
  },
});
