import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { isJsonObject } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { messageArguments } from "../../../platform/sandbox/sandbox.js";
import { type Alarm, alarmJson } from "../../../services/alarms/alarm.js";
import { namedAlarmJson, type OriginatorNames } from "../../../services/alarms/events.js";
import type { Batch } from "../../batch.js";
import type { NodeEnvironment } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { alarmById } from "../../reads/alarms.js";
import { fieldsOf } from "../../reads/entities.js";
import { PATTERN } from "./entities.js";
import { objectIn } from "./keys.js";
import { scriptFields, scriptOf } from "./script.js";
import { warnOfUnused } from "./unused.js";

const NAME_FIELDS = ["name", "label", "type"];
const GUID = z.guid().toLowerCase();

const noAlarm = (): Error => invalid("The message is not about an alarm that exists.");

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

/** What the events of the originator's alarms call it. */
export const namesOf = (batch: Batch, originator: EntityRef): OriginatorNames =>
  fieldsOf(batch, originator, NAME_FIELDS) ?? {};

/** ThingsBoard's nodes name the originator, and mail templates count on `$[originatorName]`. */
export const shownAlarm = (alarm: Alarm, names: OriginatorNames, { isImported }: NodeEnvironment): object =>
  isImported ? namedAlarmJson(alarm, names) : alarmJson(alarm);

/** `flag` is the metadata key that says what happened, such as `isNewAlarm`. */
export const alarmMessage = (message: Message, shown: object, flag: string): Message =>
  message
    .with({ type: "ALARM" })
    .withJson(shown)
    .withMetadata({ [flag]: "true" });

function alarmIdIn(message: Message): string {
  const { entityType, id: originatorId } = message.originator;
  if (entityType === "ALARM") return originatorId;
  const given = objectIn(message)?.id;
  const id = GUID.safeParse(isJsonObject(given) && given.id).data;
  if (!id) throw noAlarm();
  return id;
}

/** The alarm that is the message's originator or its data, as it is now. It reads through the batch. */
export function alarmIn(batch: Batch, message: Message): Alarm {
  const { tenantId } = message.originator;
  batch.use(batchRules).judgePending();
  const alarm = alarmById(batch, tenantId, alarmIdIn(message), () =>
    batch.peers.rendered(tenantId, alarmIdIn),
  );
  if (!alarm) throw noAlarm();
  return alarm;
}
