import { z } from "zod";
import { ALARM_STATUSES, statusOf } from "../../../services/alarms/alarm.js";
import { defineNode, verdict } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { alarmIn } from "../parts/alarms.js";

export const checkAlarmStatus = defineNode({
  type: "checkAlarmStatus",
  doc: "Checks the present status of the alarm that is the message's data.",
  config: z.object({
    alarmStatusList: z
      .array(z.enum(ALARM_STATUSES))
      .min(1)
      .describe(`Of ${ALARM_STATUSES.join(", ")}.`),
  }),
  outputs: { True: "It is in the list.", False: "It is not.", Failure: "There is no such alarm." },
  create: ({ alarmStatusList }) =>
    reading((message, batch) => verdict(alarmStatusList.includes(statusOf(alarmIn(batch, message))))),
});
