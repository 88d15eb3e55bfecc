import type { EntityRef } from "../../../core/entity.js";
import type { JsonObject } from "../../../core/json/value.js";
import { columnsOf, type Sql } from "../../../platform/postgres/database.js";
import { AttributeWrites } from "../../data/attributes/writes.js";
import { raiseEvents, type RuleEvent } from "../../entities/events.js";
import { publishPoints } from "../../data/live/changes.js";

export interface Happening {
  kind: "connect" | "disconnect" | "activity" | "silence";
  ts: number;
}

interface State {
  id: string;
  tenantId: string;
  deviceName: string;
  deviceType: string;
  isConnected: boolean;
  /** Whether any process holds a connection now. */
  isPresent: boolean;
  active: boolean;
  lastConnectTime: number;
  lastDisconnectTime: number;
  lastActivityTime: number;
  lastInactivityAlarmTime: number;
  inactivityTimeout: number;
  /** Silence counts from here until the device is first heard. */
  watchedSince: number;
}

/** Joins a device's own timeout, where it has a usable one, as `own.timeout`. */
const OWN_TIMEOUT = String.raw`LEFT JOIN (
  SELECT entity_id, substring(value::text FROM '^"?([1-9][0-9]{0,14})(?:\.0)?"?$')::bigint AS timeout
  FROM attribute WHERE key = 'inactivityTimeout' AND scope = 'SERVER_SCOPE'
) own ON own.entity_id = state.device_id`;

/** Brings devices' states up to date, with their attributes and events. `device_presence` must be so already. */
export async function applyHappenings(
  transaction: Sql,
  happenings: Map<string, Happening[]>,
  defaultTimeout: number,
): Promise<void> {
  if (happenings.size === 0) return;
  const states = await lockStates(transaction, [...happenings.keys()], defaultTimeout);
  const [attributes, events] = [new AttributeWrites(), [] as RuleEvent[]];
  for (const state of states) {
    const entity: EntityRef = { tenantId: state.tenantId, entityType: "DEVICE", id: state.id };
    const own = happenings.get(state.id) ?? [];
    for (const happening of own) {
      const isLastDisconnect =
        happening === own.findLast(({ kind }) => kind === "connect" || kind === "disconnect");
      if (happening.kind === "disconnect" && isLastDisconnect && state.isPresent) continue;
      const { values, event } = advance(state, happening);
      attributes.add({ entity, scope: "SERVER_SCOPE", ts: happening.ts, values });
      if (event) events.push(eventOf(entity, state, event));
    }
  }
  await transaction.query(
    `UPDATE device_state SET (is_connected, is_active, last_connect_time, last_disconnect_time, last_activity_time,
       inactivity_alarm_time) = (connected, active, connect_time, disconnect_time, activity_time, alarm_time)
     FROM unnest($1::uuid[], $2::bool[], $3::bool[], $4::bigint[], $5::bigint[], $6::bigint[], $7::bigint[])
       changed (id, connected, active, connect_time, disconnect_time, activity_time, alarm_time)
     WHERE device_id = id`,
    columnsOf(states, [
      "id",
      "isConnected",
      "active",
      "lastConnectTime",
      "lastDisconnectTime",
      "lastActivityTime",
      "lastInactivityAlarmTime",
    ]),
  );
  await attributes.flush(transaction);
  await raiseEvents(transaction, events);
}

/** The usual case, in one statement. Returns the devices that it covered: those already active. */
export async function extendActivity(sql: Sql, activity: Map<string, number>): Promise<Set<string>> {
  if (activity.size === 0) return new Set();
  const rows = await sql.query<EntityRef & { ts: number }>(
    `WITH extended AS (
       UPDATE device_state SET last_activity_time = greatest(last_activity_time, ts)
       FROM unnest($1::uuid[], $2::bigint[]) seen (id, ts)
         JOIN (SELECT id FROM entity WHERE id = ANY($1) FOR KEY SHARE) held USING (id)
       WHERE device_id = id AND is_active
       RETURNING id, tenant_id, last_activity_time AS ts
     ), mirrored AS (
       UPDATE attribute SET value = to_json(ts), last_update_ts = ts
       FROM extended WHERE entity_id = id AND scope = 'SERVER_SCOPE' AND key = 'lastActivityTime'
     )
     SELECT id, tenant_id AS "tenantId", 'DEVICE' AS "entityType", ts FROM extended`,
    [[...activity.keys()], [...activity.values()]],
  );
  publishPoints(
    sql,
    rows,
    (device) => device,
    ({ ts }) => ["SERVER_SCOPE", ["lastActivityTime", ts, String(ts)]],
  );
  return new Set(rows.map(({ id }) => id));
}

/** Devices that have been silent for longer than their timeout, plus `graceMs`, and are not yet known to be. */
export async function findSilent(sql: Sql, defaultTimeout: number, graceMs: number): Promise<string[]> {
  const rows = await sql.query<{ id: string }>(
    `SELECT device_id AS id FROM device_state state ${OWN_TIMEOUT}
     WHERE (is_active OR inactivity_alarm_time = 0)
       AND coalesce(nullif(last_activity_time, 0), watched_since) + coalesce(own.timeout, $1) < (SELECT now_ms() - $2)
     LIMIT 5000`,
    [defaultTimeout, graceMs],
  );
  return rows.map(({ id }) => id);
}

async function lockStates(transaction: Sql, ids: string[], defaultTimeout: number): Promise<State[]> {
  await transaction.query(
    `INSERT INTO device_state (device_id, tenant_id)
     SELECT id, tenant_id FROM entity WHERE id = ANY($1) ORDER BY id FOR KEY SHARE
     ON CONFLICT (device_id) DO UPDATE SET is_active = device_state.is_active WHERE false`,
    [ids],
  );
  // A statement of its own, so that it sees the presence of whoever held the locks before.
  return transaction.query<State>(
    `SELECT device.id, device.tenant_id AS "tenantId", device.name AS "deviceName", profile.name AS "deviceType",
       is_connected AS "isConnected", is_active AS active, last_connect_time AS "lastConnectTime",
       last_disconnect_time AS "lastDisconnectTime", last_activity_time AS "lastActivityTime",
       inactivity_alarm_time AS "lastInactivityAlarmTime", coalesce(own.timeout, $2) AS "inactivityTimeout",
       watched_since AS "watchedSince",
       EXISTS (SELECT FROM device_presence held WHERE held.device_id = device.id AND held.is_connected) AS "isPresent"
     FROM device_state state JOIN device ON device.id = state.device_id
       JOIN device_profile profile ON profile.id = device.profile_id ${OWN_TIMEOUT}
     WHERE state.device_id = ANY($1)`,
    [ids, defaultTimeout],
  );
}

/** Changes `state`, and gives the attributes and the event that follow. */
function advance(state: State, { kind, ts }: Happening): { values: JsonObject; event?: string } {
  switch (kind) {
    case "connect": {
      const wasConnected = state.isConnected;
      [state.isConnected, state.lastConnectTime] = [true, ts];
      return { values: { lastConnectTime: ts }, ...(!wasConnected && { event: "CONNECT_EVENT" }) };
    }
    case "disconnect":
      if (!state.isConnected) return { values: {} };
      [state.isConnected, state.lastDisconnectTime] = [false, ts];
      return { values: { lastDisconnectTime: ts }, event: "DISCONNECT_EVENT" };
    case "activity": {
      const lastActivityTime = (state.lastActivityTime = Math.max(state.lastActivityTime, ts));
      // A message that was replayed or waited long may be from before the silence.
      const isStale = ts + state.inactivityTimeout <= state.lastInactivityAlarmTime;
      if (state.active || isStale) return { values: { lastActivityTime } };
      state.active = true;
      return { values: { lastActivityTime, active: true }, event: "ACTIVITY_EVENT" };
    }
    case "silence": {
      const isKnown = !state.active && state.lastInactivityAlarmTime > 0;
      const silentSince = state.lastActivityTime || state.watchedSince;
      if (isKnown || silentSince + state.inactivityTimeout > ts) return { values: {} };
      [state.active, state.lastInactivityAlarmTime] = [false, ts];
      return { values: { active: false, inactivityAlarmTime: ts }, event: "INACTIVITY_EVENT" };
    }
  }
}

function eventOf(originator: EntityRef, state: State, type: string): RuleEvent {
  const {
    lastConnectTime,
    lastActivityTime,
    lastDisconnectTime,
    lastInactivityAlarmTime,
    inactivityTimeout,
  } = state;
  const active = type === "CONNECT_EVENT" ? undefined : state.active;
  return {
    originator,
    type,
    data: {
      active,
      lastConnectTime,
      lastActivityTime,
      lastDisconnectTime,
      lastInactivityAlarmTime,
      inactivityTimeout,
    },
    metadata: { deviceName: state.deviceName, deviceType: state.deviceType, scope: "SERVER_SCOPE" },
  };
}
