import { z } from "zod";
import type { Message } from "../../../core/message.js";
import type { Alarm } from "../../../services/alarms/alarm.js";
import type { Batch } from "../../batch.js";
import { entityWrites } from "../../effects/entities.js";
import { defineNode, verdict } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { activeAlarms } from "../../reads/alarms.js";
import { reading } from "../../reads/reading.js";
import {
  alarmFields,
  alarmIn,
  alarmMessage,
  DETAILS_SCRIPT,
  detailsScript,
  namesOf,
  shownAlarm,
} from "../parts/alarms.js";
import { causeOf } from "../parts/changes.js";
import { nameField } from "../parts/entities.js";
import { SCRIPT_FAILURE } from "../parts/script.js";

export const clearAlarm = defineNode({
  type: "clearAlarm",
  doc: `Clears the originator's alarm of a type, or the alarm that is the originator. ${DETAILS_SCRIPT}`,
  config: z.object(alarmFields),
  outputs: {
    Cleared: "The data is the alarm, the type `ALARM`, and `metadata.isClearedAlarm` is set.",
    False: "There was none to clear.",
    Failure: SCRIPT_FAILURE,
  },
  async create(config, environment) {
    const typeOf = nameField("alarmType", config.alarmType);
    const detailsOf = await detailsScript(config, environment);
    const activeIn = (batch: Batch, message: Message): Alarm | undefined => {
      batch.use(batchRules).judgePending();
      if (message.originator.entityType !== "ALARM")
        return activeAlarms(batch, message.originator).get(typeOf(message));
      const { originator, type, id } = alarmIn(batch, message);
      const active = activeAlarms(batch, originator).get(type);
      return active?.id === id ? active : undefined;
    };
    return reading((message, batch, visit) => {
      const active = activeIn(batch, message);
      if (!active) return verdict(false);
      const names = namesOf(batch, active.originator);
      const details = detailsOf(message, active, visit.console);
      const cleared = batch
        .use(entityWrites)
        .alarms.clear(active, { details }, { names, cause: causeOf(message) })!;
      const output = alarmMessage(message, shownAlarm(cleared, names, environment), "isClearedAlarm");
      batch.weigh(output.data.length);
      return { relation: "Cleared", message: output };
    });
  },
});
