import { stringifyJson } from "../../core/json/stringify.js";
import { bareArray, columnsOf, type Sql } from "../../platform/postgres/database.js";
import { Overtaken } from "../../platform/postgres/errors.js";
import { insertEntities } from "../entities/entities.js";
import type { Alarm } from "./alarm.js";

const changeable = (alarms: Alarm[]): unknown[] => [
  ...columnsOf(alarms, ["id", "endTs", "clearTs", "assignTs"]).map(bareArray),
  ...columnsOf(alarms, ["severity", "assigneeId"]),
  alarms.map(({ propagation }) => JSON.stringify(propagation)),
  alarms.map(({ details }) => stringifyJson(details)),
];

const COLUMNS = ["end_ts", "clear_ts", "assign_ts", "severity", "assignee_id", "propagation", "details"];
const CHANGEABLE =
  "$1::uuid[], $2::bigint[], $3::bigint[], $4::bigint[], $5::text[], $6::uuid[], $7::jsonb[], $8::json[]";

export async function updateAlarms(transaction: Sql, alarms: Alarm[]): Promise<void> {
  if (alarms.length === 0) return;
  await transaction.query(
    `UPDATE alarm SET (${COLUMNS.join()}) = (${COLUMNS.map((column) => `given.${column}`).join()})
     FROM unnest(${CHANGEABLE}) given (id, ${COLUMNS.join()}) WHERE alarm.id = given.id AND alarm.id = ANY($1)`,
    changeable(alarms),
  );
}

export async function updateCustomers(transaction: Sql, alarms: Alarm[]): Promise<void> {
  if (alarms.length === 0) return;
  await transaction.query(
    `UPDATE entity SET customer_id = given.customer_id FROM unnest($1::uuid[], $2::uuid[]) given (id, customer_id)
     WHERE entity.id = given.id AND entity.id = ANY($1)`,
    columnsOf(alarms, ["id", "customerId"]),
  );
}

/** Throws `Overtaken`, and stores none, if someone else has raised one of them meanwhile. */
export async function insertAlarms(transaction: Sql, alarms: Alarm[]): Promise<void> {
  if (alarms.length === 0) return;
  await insertEntities(transaction, alarms);
  const originators = alarms.map(({ originator }) => originator);
  // In one order, so that two workers that raise the same alarms do not wait for each other.
  const inserted = await transaction.query(
    `INSERT INTO alarm (id, ${COLUMNS.join()}, type, start_ts, tenant_id, originator_id, originator_type)
     SELECT * FROM unnest(${CHANGEABLE}, $9::text[], $10::bigint[], $11::uuid[], $12::uuid[], $13::text[]) ORDER BY 12, 9
     ON CONFLICT (originator_id, type) WHERE clear_ts = 0 DO NOTHING RETURNING 1`,
    [
      ...changeable(alarms),
      ...columnsOf(alarms, ["type", "startTs"]),
      ...columnsOf(originators, ["tenantId", "id", "entityType"]),
    ],
  );
  if (inserted.length === alarms.length) return;
  await transaction.query("DELETE FROM entity WHERE id = ANY($1)", columnsOf(alarms, ["id"]));
  throw new Overtaken("An alarm");
}
