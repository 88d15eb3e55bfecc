import type { EntityRef } from "../../../core/entity.js";
import { invalid, notFound } from "../../../core/errors.js";
import { columnsOf, type Database, type Sql } from "../../../platform/postgres/database.js";
import { explainConstraints } from "../../../platform/postgres/errors.js";
import { type Credentials, type CredentialsInput, normaliseCredentials } from "./credentials.js";
import { DEVICE_CHANGED } from "../../entities/device-topics.js";

export interface StoredCredentials extends Credentials {
  id: string;
  deviceId: string;
  createdTime: number;
  version: number;
}

const COLUMNS = `id, device_id AS "deviceId", created_time AS "createdTime", version, type AS "credentialsType",
  credentials_id AS "credentialsId", value AS "credentialsValue"`;

export async function writeCredentials(
  sql: Sql,
  device: Pick<EntityRef, "id" | "tenantId">,
  input: CredentialsInput | undefined,
): Promise<StoredCredentials> {
  const [stored] = await writeAllCredentials(sql, [{ ...device, credentials: input }]);
  return stored!;
}

/** A device without `credentials` gets a new token. */
export function writeAllCredentials(
  sql: Sql,
  devices: { id: string; tenantId: string; credentials?: CredentialsInput | undefined }[],
): Promise<StoredCredentials[]> {
  const normalised = devices.map(({ credentials }) => normaliseCredentials(credentials));
  return sql
    .query<StoredCredentials>(
      `INSERT INTO device_credentials (id, device_id, tenant_id, type, credentials_id, value)
       SELECT gen_random_uuid(), * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[], $5::text[])
       ON CONFLICT (device_id) DO UPDATE SET type = excluded.type, credentials_id = excluded.credentials_id,
         value = excluded.value, version = device_credentials.version + 1
       RETURNING ${COLUMNS}`,
      [
        ...columnsOf(devices, ["id", "tenantId"]),
        ...columnsOf(normalised, ["credentialsType", "credentialsId", "credentialsValue"]),
      ],
    )
    .catch(
      explainConstraints({
        credentials_id_unique: () =>
          invalid("Another device already has these credentials.", "Choose others."),
      }),
    );
}

export class CredentialsStore {
  constructor(private readonly database: Database) {}

  async get(deviceId: string, sql: Sql = this.database): Promise<StoredCredentials> {
    const [stored] = await sql.query<StoredCredentials>(
      `SELECT ${COLUMNS} FROM device_credentials WHERE device_id = $1`,
      [deviceId],
    );
    if (!stored) throw notFound(`The device ${deviceId}`);
    return stored;
  }

  async replace(device: EntityRef, input: CredentialsInput): Promise<StoredCredentials> {
    const stored = await writeCredentials(this.database, device, input);
    this.database.publish(DEVICE_CHANGED, { deviceId: device.id });
    return stored;
  }
}
