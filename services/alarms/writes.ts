import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { EntityRef } from "../../core/entity.js";
import { stringifyJson } from "../../core/json/stringify.js";
import { bareArray, columnsOf, type Sql } from "../../platform/postgres/database.js";
import { raiseEvents } from "../entities/events.js";
import { type Alarm, ALARMS } from "./alarm.js";
import { raiseAlarm } from "./changes.js";
import { alarmEvent, type OriginatorNames } from "./events.js";
import { propagate, propagateAnew } from "./propagation.js";

/** The uncleared alarms of these originators. Nobody else can change them until the transaction ends. */
export function lockActiveAlarms(transaction: Sql, originatorIds: string[]): Promise<Alarm[]> {
  const clause = "originator_id = ANY($1) AND clear_ts = 0 ORDER BY alarm.id FOR NO KEY UPDATE OF alarm";
  return ALARMS.where(transaction, clause, [bareArray(originatorIds)]);
}

type Raised = Pick<Alarm, "customerId" | "type" | "severity" | "startTs" | "propagation" | "details">;

/**
 * Gathers the alarm changes of a batch's rules into few statements. Each alarm is written once, as it ends up,
 * and each change keeps its event. The caller holds the originators, and has locked the alarms that it changes.
 */
export class AlarmWrites {
  /** `stored` is missing for a new one. */
  private changes = new Map<string, { stored: Alarm | undefined; alarm: Alarm }>();
  private events: { type: string; alarm: Alarm; names: OriginatorNames }[] = [];
  private readonly lastCreated = new Map<string, number>();

  create({ tenantId, entityType, id }: EntityRef, fields: Raised): Alarm {
    // Lists go by this time, so an originator's alarms must not share one.
    const createdTime = Math.max(Date.now(), (this.lastCreated.get(id) ?? 0) + 1);
    this.lastCreated.set(id, createdTime);
    const alarm: Alarm = {
      ...fields,
      id: randomUUID(),
      entityType: "ALARM",
      tenantId,
      createdTime,
      version: 1,
      originator: { tenantId, entityType, id },
      assigneeId: null,
      endTs: fields.startTs,
      ackTs: 0,
      clearTs: 0,
      assignTs: 0,
    };
    this.changes.set(alarm.id, { stored: undefined, alarm });
    return alarm;
  }

  change(
    before: Alarm,
    fields: Partial<Pick<Alarm, "severity" | "details" | "propagation" | "endTs" | "clearTs">>,
  ): Alarm {
    const [alarm, known] = [{ ...before, ...fields }, this.changes.get(before.id)];
    if (known) known.alarm = alarm;
    else this.changes.set(alarm.id, { stored: before, alarm });
    return alarm;
  }

  report(type: string, alarm: Alarm, names: OriginatorNames): void {
    this.events.push({ type, alarm, names });
  }

  async flush(transaction: Sql): Promise<void> {
    if (this.changes.size === 0) return;
    const [changes, events] = [[...this.changes.values()], this.events];
    [this.changes, this.events] = [new Map(), []];
    const created = changes.flatMap(({ stored, alarm }) => (stored ? [] : alarm));
    // First, since an alarm must be cleared before its successor can be inserted.
    await update(
      transaction,
      changes.flatMap(({ stored, alarm }) => (stored ? alarm : [])),
    );
    const inserted = await insert(transaction, created);
    await propagate(
      transaction,
      created.filter(({ id }) => inserted.has(id)),
    );
    await propagateAnew(
      transaction,
      changes.flatMap(({ stored, alarm }) =>
        stored && !isDeepStrictEqual(stored.propagation, alarm.propagation) ? alarm : [],
      ),
    );
    const overtaken = new Map(created.filter(({ id }) => !inserted.has(id)).map((one) => [one.id, one]));
    await raiseEvents(
      transaction,
      events
        .filter(({ alarm }) => !overtaken.has(alarm.id))
        .map(({ type, alarm, names }) => ({ ...alarmEvent(type, alarm, names), isNode: true })),
    );
    // Someone else has raised the same alarm meanwhile, so that one is updated instead.
    for (const { id, originator, type, severity, details, endTs, propagation } of overtaken.values()) {
      await transaction.query("DELETE FROM entity WHERE id = $1", [id]);
      const fields = { originator, type, severity, details, endTs, propagation };
      await raiseAlarm(transaction, fields, { isNode: true });
    }
  }
}

const changeable = (alarms: Alarm[]): unknown[][] => [
  ...columnsOf(alarms, ["id", "severity", "endTs", "clearTs"]),
  alarms.map(({ propagation }) => JSON.stringify(propagation)),
  alarms.map(({ details }) => stringifyJson(details)),
];

const CHANGEABLE = "$1::uuid[], $2::text[], $3::bigint[], $4::bigint[], $5::jsonb[], $6::json[]";

async function update(transaction: Sql, alarms: Alarm[]): Promise<void> {
  if (alarms.length === 0) return;
  await transaction.query(
    `UPDATE alarm SET (severity, end_ts, clear_ts, propagation, details) =
       (given.severity, given.end_ts, given.clear_ts, given.propagation, given.details)
     FROM unnest(${CHANGEABLE}) given (id, severity, end_ts, clear_ts, propagation, details)
     WHERE alarm.id = given.id AND alarm.id = ANY($1) AND alarm.clear_ts = 0`,
    changeable(alarms),
  );
}

/** Gives the ids of those that no uncleared alarm of their type stood in the way of. */
async function insert(transaction: Sql, alarms: Alarm[]): Promise<Set<string>> {
  if (alarms.length === 0) return new Set();
  await transaction.query(
    `INSERT INTO entity (type, id, tenant_id, customer_id, created_time)
     SELECT 'ALARM', * FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::bigint[])`,
    columnsOf(alarms, ["id", "tenantId", "customerId", "createdTime"]),
  );
  const originators = alarms.map(({ originator }) => originator);
  const rows = await transaction.query<{ id: string }>(
    `INSERT INTO alarm (id, severity, end_ts, clear_ts, propagation, details, type, start_ts, tenant_id, originator_id, originator_type)
     SELECT * FROM unnest(${CHANGEABLE}, $7::text[], $8::bigint[], $9::uuid[], $10::uuid[], $11::text[])
     ON CONFLICT (originator_id, type) WHERE clear_ts = 0 DO NOTHING RETURNING id`,
    [
      ...changeable(alarms),
      ...columnsOf(alarms, ["type", "startTs"]),
      ...columnsOf(originators, ["tenantId", "id", "entityType"]),
    ],
  );
  return new Set(rows.map(({ id }) => id));
}
