import { z } from "zod";
import { type Message, POST_ATTRIBUTES, POST_TELEMETRY } from "../../../core/message.js";
import { defineNode, type Outcome, SUCCESS } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { EVENTS, sightingsIn, TIMER } from "../../profile-alarms/sighting.js";
import { reading } from "../../reads/reading.js";

const passed = ({ type }: Message): Outcome => (type === TIMER ? [] : SUCCESS);

/** The rules have seen these before any chain did, unless a chain made them. */
const isJudgedOnArrival = ({ type }: Message): boolean =>
  type === TIMER || type === "ALARM_CLEAR" || type === "TIMESERIES_UPDATED";

export const profileAlarms = defineNode({
  type: "profileAlarms",
  doc: "Routes what the alarm rules of the device's profile make of a message. The rules see all that is stored even without this node; with it they also see a message that is not. Either way they judge it once.",
  config: z.object({}),
  outputs: {
    Success: "The message, unchanged.",
    "Alarm Created": "The data is the alarm, and the type `ALARM`.",
    "Alarm Updated": "The same, when its rule is met again.",
    "Alarm Severity Updated": "The same, when a more severe rule is met.",
    "Alarm Cleared": "The same, when the clear rule is met.",
  },
  create: (_config, { chainId, nodeId, nodeKey }) =>
    reading((message, batch) => {
      const [rules, { originator, type }] = [batch.use(batchRules), message];
      const isOfInterest = type === POST_TELEMETRY || type === POST_ATTRIBUTES || EVENTS.has(type);
      const watched = isOfInterest && rules.watch(originator);
      if (!watched) return passed(message);
      rules.judge(watched, isJudgedOnArrival(message) ? [] : sightingsIn(message, "node"));
      if (message.type !== TIMER) {
        watched.state.node = { chainId, nodeId, root: rules.routing?.rootOf(originator).facts.uuid ?? "" };
        watched.touch(message);
      }
      const outputs = watched.outcomes?.take(message, nodeKey) ?? [];
      if (outputs.length === 0) return passed(message);
      return message.type === TIMER ? outputs : [{ relation: SUCCESS }, ...outputs];
    }),
});
