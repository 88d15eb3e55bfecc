import { z } from "zod";
import { ENTITY_TYPES } from "../../../core/entity.js";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import { numberOf } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { compilePattern } from "../../../core/templates/pattern.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import { findActiveAlarm, SEVERITIES, type Severity } from "../../../services/alarms/alarm.js";
import { type NewAlarm, raiseAlarm, updateAlarm } from "../../../services/alarms/changes.js";
import { propagationFields } from "../../../services/alarms/rules.js";
import { describeEntity, findEntity } from "../../../services/entities/entities.js";
import { defineNode } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { alarmFields, alarmMessage, DETAILS_SCRIPT, detailsScript, shownAlarm } from "../parts/alarms.js";
import { causeOf } from "../parts/changes.js";
import { nameField, refOf } from "../parts/entities.js";
import { requiredObject } from "../parts/keys.js";
import { logOnce } from "../parts/unused.js";
import { Change } from "../../../services/entities/change.js";

type Wanted = Omit<NewAlarm, "originator">;

const config = z.object({
  ...alarmFields,
  severity: z
    .string()
    .default("CRITICAL")
    .describe(`One of ${SEVERITIES.join(", ")}, or a pattern that gives one.`),
  propagate: z.boolean().default(false).describe("Show it on the entities that lead to the originator."),
  relationTypes: z.array(z.string()).default([]).describe("Only along these relations, if any are named."),
  propagateToOwner: z.boolean().default(false).describe("Show it on the customer, or else the tenant."),
  propagateToTenant: z.boolean().default(false).describe("Show it on the tenant."),
  useMessageAlarmData: z
    .boolean()
    .default(false)
    .describe("The data is the alarm, in place of the fields above."),
  overwriteAlarmDetails: z.boolean().default(false).describe("With that, still run the script."),
});

const alarmData = z.object({
  type: z.string().min(1).max(255),
  severity: z.enum(SEVERITIES),
  details: z.unknown().optional(),
  ...propagationFields,
});

function inData(message: Message): Wanted {
  const parsed = alarmData.safeParse(requiredObject(message));
  if (!parsed.success) throw invalid(`The data is not an alarm: ${describeIssues(parsed.error)}`);
  const { type, severity, details, ...propagation } = parsed.data;
  return { type, severity, details, propagation };
}

/** ThingsBoard writes 0 for no time. */
const time = z.preprocess((value) => (value == null ? 0 : (numberOf(value) ?? value)), z.int().min(0));

const placeData = z.object({
  originator: z.object({ entityType: z.enum(ENTITY_TYPES), id: z.guid() }).nullish(),
  startTs: time,
  endTs: time,
});

/** Whose a new alarm is, and when it was, as ThingsBoard reads them from the data. */
async function placeInData(
  sql: Sql,
  message: Message,
): Promise<Pick<NewAlarm, "originator" | "startTs" | "endTs">> {
  const { startTs, endTs, originator: named } = requiredObject(message);
  const parsed = placeData.safeParse({ startTs, endTs, originator: named });
  if (!parsed.success) throw invalid(`The data is not an alarm: ${describeIssues(parsed.error)}`);
  const { entityType, id } = parsed.data.originator ?? message.originator;
  const found = await findEntity(sql, entityType, id);
  if (found?.tenantId !== message.originator.tenantId) throw notFound(describeEntity(entityType, id));
  return {
    originator: refOf(found),
    startTs: parsed.data.startTs || undefined,
    endTs: parsed.data.endTs || undefined,
  };
}

function severityOf(text: string): Severity {
  const severity = SEVERITIES.find((known) => known === text.toUpperCase());
  if (!severity) throw invalid(`severity: ${quoted(text)} is not one of ${SEVERITIES.join(", ")}.`);
  return severity;
}

function configured(settings: z.output<typeof config>): (message: Message) => Wanted {
  const { propagate, relationTypes, propagateToOwner, propagateToTenant } = settings;
  const propagation = {
    propagate,
    propagateRelationTypes: relationTypes,
    propagateToOwner,
    propagateToTenant,
  };
  const [typeOf, severity] = [nameField("alarmType", settings.alarmType), compilePattern(settings.severity)];
  if (!settings.severity.includes("$")) severityOf(settings.severity);
  return (message) => ({ type: typeOf(message), severity: severityOf(severity(message)), propagation });
}

export const createAlarm = defineNode({
  type: "createAlarm",
  doc: `Raises an alarm on the originator, or updates its uncleared one of that type. ${DETAILS_SCRIPT}`,
  config,
  outputs: {
    Created: "The data is the new alarm, the type `ALARM`, and `metadata.isNewAlarm` is set.",
    Updated: "The same, with `metadata.isExistingAlarm`.",
    Failure: "The script failed, or the originator is gone.",
  },
  async create(settings, environment) {
    const wantedBy = settings.useMessageAlarmData ? inData : configured(settings);
    const isScripted = !settings.useMessageAlarmData || settings.overwriteAlarmDetails;
    const detailsOf = isScripted ? await detailsScript(settings, environment) : undefined;
    const [{ isImported, nodeId }, warn] = [environment, logOnce(environment)];
    return async (message, batch, visit) => {
      const [{ originator }, { transaction }, wanted] = [message, batch, wantedBy(message)];
      await batch.use(batchRules).releaseAlarms();
      const active = await findActiveAlarm(transaction, originator, wanted.type);
      const fields = { ...wanted, details: detailsOf?.(message, active, visit.console) ?? wanted.details };
      const startTs = Math.round(numberOf(message.metadata.ts) ?? message.ts);
      const data = settings.useMessageAlarmData ? requiredObject(message) : undefined;
      if (!isImported && (data?.originator || data?.startTs))
        warn("an alarm's originator and startTs are the message's own, not those in its data");
      const place =
        isImported && data && !active ? await placeInData(transaction, message) : { originator, startTs };
      const cause = causeOf(message);
      const { alarm, outcome } = await (active
        ? updateAlarm(transaction, active, fields, cause)
        : raiseAlarm(transaction, { ...fields, ...place }, cause));
      const shown = await shownAlarm(transaction, alarm, environment);
      if (isImported) {
        const type = outcome === "created" ? "ENTITY_CREATED" : "ENTITY_UPDATED";
        await new Change(transaction, cause).report([
          { originator: alarm.originator, type, data: shown, metadata: { ruleNodeId: nodeId } },
        ]);
      }
      return outcome === "created"
        ? { relation: "Created", message: alarmMessage(message, shown, "isNewAlarm") }
        : { relation: "Updated", message: alarmMessage(message, shown, "isExistingAlarm") };
    };
  },
});
