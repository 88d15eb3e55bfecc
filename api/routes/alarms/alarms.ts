import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { isJsonObject } from "../../../core/json/value.js";
import { AlarmInfoJson, AlarmJson } from "../../../core/contracts/alarms.js";
import type { Sql } from "../../../platform/postgres/database.js";
import {
  type Alarm,
  ALARM_STATUSES,
  alarmJson,
  ALARMS,
  getAlarm,
  SEVERITIES,
} from "../../../services/alarms/alarm.js";
import {
  acknowledgeAlarm,
  type AlarmUpdate,
  assignAlarm,
  clearAlarm,
  deleteAlarm,
  raiseAlarm,
  updateAlarm,
} from "../../../services/alarms/changes.js";
import { alarmInfos } from "../../../services/alarms/lists.js";
import { exactBody } from "../../input.js";
import { type Call, defineRoute, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, entityParams, idField, idParams, name, uuid } from "../../schemas.js";
import { alarmListRoutes } from "./alarm-lists.js";
import { type AnyCall, givenId } from "../entities/saving.js";
import { readRoute } from "../entities/usual-routes.js";
import { Change } from "../../../services/entities/change.js";

const ofAlarm = { access: TENANT_OR_CUSTOMER, params: idParams, target: byId("ALARM") };

const isOn = z.boolean().nullish().transform(Boolean);
const time = z
  .int()
  .min(0)
  .nullish()
  .transform((ts) => ts || undefined);

const alarmBody = z.object({
  id: idField.nullish(),
  type: name,
  originator: entityParams,
  severity: z.enum(SEVERITIES),
  acknowledged: z.boolean().nullish(),
  cleared: z.boolean().nullish(),
  status: z.enum(ALARM_STATUSES).nullish().catch(undefined),
  assigneeId: idField.nullish(),
  startTs: time,
  endTs: time,
  ackTs: time,
  clearTs: time,
  assignTs: time,
  details: z.unknown().optional(),
  propagate: isOn,
  propagateToOwner: isOn,
  propagateToTenant: isOn,
  propagateRelationTypes: z.array(z.string()).nullish(),
});

async function saveAlarm({
  services,
  body,
  user,
  authorize,
  request,
}: Call<unknown, unknown, z.output<typeof alarmBody>>): Promise<Alarm> {
  const { type, severity, startTs, endTs, propagate, propagateToOwner, propagateToTenant } = body;
  const existing = body.id && (await authorize({ entityType: "ALARM", id: body.id.id }, "write"));
  const originator = await authorize(body.originator, "write");
  const assigneeId = givenId(body.assigneeId);
  if (assigneeId) await authorize({ entityType: "USER", id: assigneeId });
  const exact = exactBody(request);
  const fields: AlarmUpdate = {
    severity,
    endTs,
    details: isJsonObject(exact) ? exact.details : undefined,
    propagation: {
      propagate,
      propagateToOwner,
      propagateToTenant,
      propagateRelationTypes: body.propagateRelationTypes ?? [],
    },
  };
  const { status, ackTs, clearTs } = body;
  const isAcknowledged = body.acknowledged ?? (ackTs !== undefined || status?.endsWith("_ACK"));
  const isCleared = body.cleared ?? (clearTs !== undefined || status?.startsWith("CLEARED"));
  return Change.commit(services.database, { user }, async (change) => {
    const {
      alarm: { id },
    } = await (existing
      ? updateAlarm(change, await getAlarm(change, existing.id, { isLocked: true }), fields)
      : raiseAlarm(change, { ...fields, originator, type, startTs }));
    if (isAcknowledged) await acknowledgeAlarm(change, id, ackTs);
    if (isCleared) await clearAlarm(change, id, undefined, change.cause, clearTs);
    // Only a replacement unassigns: a script that raises an alarm again must not take it from its assignee.
    if (assigneeId || (existing && body.assigneeId !== undefined))
      await assignAlarm(change, id, assigneeId ?? null, assigneeId ? body.assignTs : undefined);
    return getAlarm(change, id);
  });
}

function warnOfLastingFields(
  { body, warn }: Call<unknown, unknown, z.output<typeof alarmBody>>,
  alarm: Alarm,
): void {
  const differences = {
    type: body.type !== alarm.type,
    originator: body.originator.id !== alarm.originator.id,
    startTs: body.startTs !== undefined && body.startTs !== alarm.startTs,
    ackTs: body.ackTs !== undefined && body.ackTs !== alarm.ackTs,
    clearTs: body.clearTs !== undefined && body.clearTs !== alarm.clearTs,
    acknowledged: body.acknowledged === false && alarm.ackTs > 0,
    cleared: body.cleared === false && alarm.clearTs > 0,
  };
  for (const [field, differs] of Object.entries(differences))
    if (differs) warn(`The field "${field}" was ignored: once an alarm has it, it stays.`);
}

const infoOf = async (sql: Sql, alarm: Alarm): Promise<AlarmInfoJson> => (await alarmInfos(sql, [alarm]))[0]!;

/** `amend` gives nothing when the alarm is already in `state`. */
async function changeAlarm(
  { services, entity, user }: AnyCall,
  state: string,
  amend: (change: Change, id: string) => Promise<Alarm | undefined>,
): Promise<AlarmInfoJson> {
  const alarm = await Change.commit(services.database, { user }, (change) => amend(change, entity.id));
  if (!alarm) throw invalid(`The alarm is already ${state}.`);
  return infoOf(services.database, alarm);
}

export const alarmRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/alarm",
    summary:
      "Create an alarm, or update the originator's uncleared one of this type; with `id`, update that one.",
    access: TENANT_OR_CUSTOMER,
    body: alarmBody,
    response: AlarmJson,
    async handle(call) {
      const alarm = await saveAlarm(call);
      if (call.body.id) warnOfLastingFields(call, alarm);
      return alarmJson(alarm);
    },
  }),
  readRoute(ALARMS, { url: "/api/alarm/:id", summary: "An alarm.", access: TENANT_OR_CUSTOMER }),
  defineRoute({
    method: "GET",
    url: "/api/alarm/info/:id",
    summary: "An alarm with the names of its originator and assignee.",
    ...ofAlarm,
    response: AlarmInfoJson,
    handle: async ({ services: { database }, entity }) =>
      infoOf(database, await getAlarm(database, entity.id)),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/alarm/:id",
    summary: "Delete an alarm; gives `true`.",
    ...ofAlarm,
    response: z.literal(true),
    async handle({ services, entity, user }) {
      await Change.commit(services.database, { user }, (change) => deleteAlarm(change, entity.id));
      return true as const;
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/alarm/:id/ack",
    summary: "Acknowledge an alarm.",
    ...ofAlarm,
    response: AlarmInfoJson,
    handle: (call) => changeAlarm(call, "acknowledged", acknowledgeAlarm),
  }),
  defineRoute({
    method: "POST",
    url: "/api/alarm/:id/clear",
    summary: "Clear an alarm.",
    ...ofAlarm,
    response: AlarmInfoJson,
    handle: (call) => changeAlarm(call, "cleared", (change, id) => clearAlarm(change, id)),
  }),
  defineRoute({
    method: "POST",
    url: "/api/alarm/:id/assign/:userId",
    summary: "Assign an alarm to a user.",
    ...ofAlarm,
    params: idParams.extend({ userId: uuid }),
    response: AlarmInfoJson,
    async handle(call) {
      const assignee = await call.authorize({ entityType: "USER", id: call.params.userId });
      return changeAlarm(call, "assigned to this user", (change, id) => assignAlarm(change, id, assignee.id));
    },
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/alarm/:id/assign",
    summary: "Take an alarm from its assignee.",
    ...ofAlarm,
    response: AlarmInfoJson,
    handle: (call) => changeAlarm(call, "unassigned", (change, id) => assignAlarm(change, id, null)),
  }),
  ...alarmListRoutes,
];
