import { z } from "zod";
import { ENTITY_TYPES } from "../../../core/entity.js";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import { numberOf } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { compilePattern } from "../../../core/templates/pattern.js";
import { storableText } from "../../../core/text/encoding.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import { SEVERITIES, type Severity } from "../../../services/alarms/alarm.js";
import type { NewAlarm } from "../../../services/alarms/writes.js";
import { propagationFields } from "../../../services/alarms/rules.js";
import { describeEntity } from "../../../services/entities/entities.js";
import type { Batch } from "../../batch.js";
import { entityWrites } from "../../effects/entities.js";
import { defineNode } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { activeAlarms } from "../../reads/alarms.js";
import { entityOf } from "../../reads/entities.js";
import { reading } from "../../reads/reading.js";
import {
  alarmFields,
  alarmMessage,
  DETAILS_SCRIPT,
  detailsScript,
  namesOf,
  shownAlarm,
} from "../parts/alarms.js";
import { causeOf } from "../parts/changes.js";
import { nameField } from "../parts/entities.js";
import { requiredObject } from "../parts/keys.js";
import { logOnce } from "../parts/unused.js";

type Wanted = Omit<NewAlarm, "originator">;
type Place = Pick<NewAlarm, "originator" | "startTs" | "endTs">;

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
  return { type: storableText(type), severity, details, propagation };
}

/** ThingsBoard writes 0 for no time. */
const time = z.preprocess((value) => (value == null ? 0 : (numberOf(value) ?? value)), z.int().min(0));

const placeData = z.object({
  originator: z.object({ entityType: z.enum(ENTITY_TYPES), id: z.guid().toLowerCase() }).nullish(),
  startTs: time,
  endTs: time,
});

/** Whose a new alarm is, and when it was, as ThingsBoard reads them from the data. */
function placeInData(message: Message): Place {
  const { startTs, endTs, originator: named } = requiredObject(message);
  const parsed = placeData.safeParse({ startTs, endTs, originator: named });
  if (!parsed.success) throw invalid(`The data is not an alarm: ${describeIssues(parsed.error)}`);
  const { entityType, id } = parsed.data.originator ?? message.originator;
  return {
    originator: { tenantId: message.originator.tenantId, entityType, id },
    startTs: parsed.data.startTs || undefined,
    endTs: parsed.data.endTs || undefined,
  };
}

const foreseen = new WeakSet<object>();

/** The same, after telling the batch whom its other messages name, so that it loads them together. */
function foreseenPlace(batch: Batch, message: Message): Place {
  const place = placeInData(message);
  if (!foreseen.has(batch.peers) && place.originator.id !== message.originator.id) {
    foreseen.add(batch.peers);
    for (const other of batch.peers.rendered(message.originator.tenantId, placeInData))
      batch.peers.meet(other.originator);
  }
  return place;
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
    return reading((message, batch, visit) => {
      const [{ originator }, wanted] = [message, wantedBy(message)];
      const data = settings.useMessageAlarmData ? requiredObject(message) : undefined;
      batch.use(batchRules).judgePending();
      const own = activeAlarms(batch, originator).get(wanted.type);
      const {
        originator: place,
        startTs,
        endTs,
      }: Place = isImported && data && !own
        ? foreseenPlace(batch, message)
        : { originator, startTs: Math.round(numberOf(message.metadata.ts) ?? message.ts) };
      const entity = entityOf(batch, place);
      if (!entity) throw notFound(describeEntity(place.entityType, place.id));
      const active = activeAlarms(batch, place).get(wanted.type);
      const occasion = { names: namesOf(batch, place), cause: causeOf(message) };

      const { type, severity, propagation } = wanted;
      const details = detailsOf?.(message, own, visit.console) ?? wanted.details;
      const fields = { type, severity, propagation, startTs, endTs, details };
      if (!isImported && (data?.originator || data?.startTs))
        warn("an alarm's originator and startTs are the message's own, not those in its data");
      const { alarms, report } = batch.use(entityWrites);
      const { alarm } = active
        ? alarms.update(active, fields, occasion)
        : alarms.raise(entity, fields, occasion);
      const shown = shownAlarm(alarm, occasion.names, environment);
      if (isImported) {
        const event = active ? "ENTITY_UPDATED" : "ENTITY_CREATED";
        report(occasion.cause, [
          { originator: alarm.originator, type: event, data: shown, metadata: { ruleNodeId: nodeId } },
        ]);
      }
      const output = alarmMessage(message, shown, active ? "isExistingAlarm" : "isNewAlarm");
      batch.weigh(output.data.length);
      return { relation: active ? "Updated" : "Created", message: output };
    });
  },
});
