import { isDeepStrictEqual } from "node:util";
import type { RestClient } from "../../cli/client.js";
import type { Sql } from "../../platform/postgres/database.js";
import { waitFor } from "../child.js";
import { payloadOf } from "../loads/senders.js";
import { type Ledger, STORE_TIMEOUT_MS } from "./target.js";

export interface Device {
  id: string;
  token: string;
}

const READING_AT_ONCE = 4;
const FAR_FUTURE = 4_000_000_000_000;

/** Devices whose names and tokens are `prefix` and a number. The API would take longer than most loads.
 * `tenantId` is needed once there are several. */
export async function insertDevices(
  sql: Sql,
  prefix: string,
  count: number,
  tenantId?: string,
): Promise<Device[]> {
  const devices = await sql.query<Device>(
    `WITH made AS (SELECT gen_random_uuid() AS id, $1::text || n AS token, tenant_id, profile.id AS profile_id
       FROM generate_series(1, $2) n, device_profile profile WHERE is_default AND tenant_id = coalesce($3, tenant_id)),
     entities AS (INSERT INTO entity (id, type, tenant_id) SELECT id, 'DEVICE', tenant_id FROM made),
     devices AS (INSERT INTO device (id, tenant_id, name, profile_id) SELECT id, tenant_id, token, profile_id FROM made)
     INSERT INTO device_credentials (device_id, id, tenant_id, type, credentials_id)
     SELECT id, id, tenant_id, 'ACCESS_TOKEN', token FROM made RETURNING device_id AS id, credentials_id AS token`,
    [prefix, count, tenantId],
  );
  await sql.query("ANALYZE entity, device, device_credentials");
  return devices;
}

/** For a fleet so large that a request for each device would take longer than the load. */
export async function verifyBySql(sql: Sql, devices: number, count: number): Promise<void> {
  const { length } = await sql.query(
    `SELECT FROM telemetry WHERE key = 'n' GROUP BY entity_id
     HAVING array_agg(text::int ORDER BY ts) = ARRAY(SELECT generate_series(0, $1 - 1))`,
    [count],
  );
  if (length !== devices)
    throw new Error(`${devices - length} devices' messages are not stored as they were sent.`);
}

export const timeseriesOf = ({ id }: Device): string =>
  `/api/plugins/telemetry/DEVICE/${id}/values/timeseries`;

export const readingOf = (n: number): { temperature: number } =>
  JSON.parse(payloadOf(n)) as { temperature: number };

export async function verifyLatest(api: RestClient, device: Device, due: object): Promise<void> {
  const stored = await api.get<Record<string, { value: unknown }[]>>(timeseriesOf(device), {
    useStrictDataTypes: true,
  });
  for (const [key, value] of Object.entries(due)) {
    if (!isDeepStrictEqual(stored[key]?.[0]?.value, value))
      throw new Error(`The stored ${key} is not what the rule chain should have made of the last message.`);
  }
}

/** Reads back as a user would: over REST. The names of `devices`, and no others, start with `prefix`. */
export function restLedger(api: RestClient, prefix: string, devices: Device[]): Ledger {
  async function haveAll(count: number): Promise<boolean> {
    // Counting a large fleet would be a load of its own, so one device goes first.
    const { n } = await api.get<{ n: { value: string }[] }>(timeseriesOf(devices.at(-1)!), { keys: "n" });
    if (n[0]?.value !== String(count - 1)) return false;
    const predicate = { type: "NUMERIC", operation: "EQUAL", value: { defaultValue: count - 1 } };
    const body = {
      entityFilter: { type: "entityName", entityType: "DEVICE", entityNameFilter: prefix },
      keyFilters: [{ key: { type: "TIME_SERIES", key: "n" }, predicate }],
    };
    return (await api.send<number>("POST", "/api/entitiesQuery/count", { body })) === devices.length;
  }

  async function verifyOne(device: Device, count: number): Promise<void> {
    const query = { keys: "n", startTs: 0, endTs: FAR_FUTURE, orderBy: "ASC", limit: count + 1 };
    const { n: points = [] } = await api.get<{ n?: { value: string }[] }>(timeseriesOf(device), query);
    if (points.length !== count)
      throw new Error(`A device had ${count} messages acknowledged, but ${points.length} are stored.`);
    if (points.some(({ value }, at) => Number(value) !== at))
      throw new Error("A device's messages are not stored in the order in which it sent them.");
  }

  return {
    untilReadable: (count) => waitFor("messages to be stored", STORE_TIMEOUT_MS, () => haveAll(count)),
    async verify(count) {
      const left = devices.values();
      const reader = async (): Promise<void> => {
        for (const device of left) await verifyOne(device, count);
      };
      await Promise.all(Array.from({ length: READING_AT_ONCE }, reader));
    },
  };
}
