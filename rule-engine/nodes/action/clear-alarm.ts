import { z } from "zod";
import { findActiveAlarm } from "../../../services/alarms/alarm.js";
import { clearAlarm as clear } from "../../../services/alarms/changes.js";
import { defineNode, verdict } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import {
  alarmFields,
  alarmIn,
  alarmMessage,
  DETAILS_SCRIPT,
  detailsScript,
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
    return async (message, batch, visit) => {
      const [{ originator }, { transaction }] = [message, batch];
      await batch.use(batchRules).releaseAlarms();
      const active = await (originator.entityType === "ALARM"
        ? alarmIn(transaction, message)
        : findActiveAlarm(transaction, originator, typeOf(message)));
      const cleared =
        active &&
        (await clear(transaction, active.id, detailsOf(message, active, visit.console), causeOf(message)));
      if (!cleared) return verdict(false);
      const shown = await shownAlarm(transaction, cleared, environment);
      return { relation: "Cleared", message: alarmMessage(message, shown, "isClearedAlarm") };
    };
  },
});
