import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { isJsonObject } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { messageArguments } from "../../../platform/sandbox/sandbox.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { type Alarm, alarmJson, getAlarm } from "../../../services/alarms/alarm.js";
import { namedAlarmJson } from "../../../services/alarms/events.js";
import { findEntity } from "../../../services/entities/entities.js";
import { readFields } from "../../../services/entities/fields.js";
import type { NodeEnvironment } from "../../node.js";
import { PATTERN } from "./entities.js";
import { objectIn } from "./keys.js";
import { scriptFields, scriptOf } from "./script.js";
import { warnOfUnused } from "./unused.js";

export const alarmFields = {
  alarmType: z.string().min(1).default("General Alarm").describe(`The alarm's type. ${PATTERN}`),
  ...scriptFields,
};

export const DETAILS_SCRIPT =
  "An optional script returns its details, and finds the earlier ones as JSON in `metadata.prevAlarmDetails`.";

/** Gives undefined without a script, which leaves the details as they are. */
export async function detailsScript(
  config: z.output<z.ZodObject<typeof scriptFields>>,
  environment: NodeEnvironment,
): Promise<(message: Message, before: Alarm | undefined, lines?: string[]) => unknown> {
  if (!(config.scriptLang === "TBEL" ? config.tbelScript : config.jsScript).trim()) {
    const scripts = { jsScript: config.jsScript.trim(), tbelScript: config.tbelScript.trim() };
    warnOfUnused(environment, scripts, `while scriptLang is ${config.scriptLang}`);
    return () => undefined;
  }
  const script = await scriptOf(config, environment);
  return (message, before, lines) =>
    script.call(
      messageArguments(
        before ? message.withMetadata({ prevAlarmDetails: stringifyJson(before.details) }) : message,
      ),
      lines,
    );
}

/** ThingsBoard's nodes name the originator, and mail templates count on `$[originatorName]`. */
export async function shownAlarm(sql: Sql, alarm: Alarm, { isImported }: NodeEnvironment): Promise<object> {
  if (!isImported) return alarmJson(alarm);
  const names = await readFields(sql, [alarm.originator], ["name", "label"]);
  return namedAlarmJson(alarm, names.get(alarm.originator.id) ?? {});
}

/** `flag` is the metadata key that says what happened, such as `isNewAlarm`. */
export const alarmMessage = (message: Message, shown: object, flag: string): Message =>
  message
    .with({ type: "ALARM" })
    .withJson(shown)
    .withMetadata({ [flag]: "true" });

/** The alarm that is the message's originator or its data, as it is stored now. */
export async function alarmIn(sql: Sql, message: Message): Promise<Alarm> {
  const { entityType, id: originatorId, tenantId } = message.originator;
  const given = objectIn(message)?.id;
  const id = entityType === "ALARM" ? originatorId : z.guid().safeParse(isJsonObject(given) && given.id).data;
  if (!id || (await findEntity(sql, "ALARM", id))?.tenantId !== tenantId)
    throw invalid("The message is not about an alarm that exists.");
  return getAlarm(sql, id);
}
