import type { EntityRef } from "../../core/entity.js";
import { invalid, notFound, quoted } from "../../core/errors.js";
import type { Page, PageRequest } from "../../core/page.js";
import type { Bus } from "../../platform/bus.js";
import type { Database, Sql } from "../../platform/postgres/database.js";
import { explainConstraints } from "../../platform/postgres/errors.js";
import { selectPage } from "../../platform/postgres/paging.js";
import {
  deleteEntity,
  type Entity,
  ENTITY_COLUMNS,
  ENTITY_SORTS,
  insertEntity,
  reviseEntity,
} from "../entities/entities.js";
import { writeCredentials } from "./credentials-store.js";
import type { CredentialsInput } from "./credentials.js";
import { DEVICE_CHANGED } from "./events.js";
import type { Profiles } from "./profiles.js";

export interface DeviceDetails {
  additionalInfo?: Record<string, unknown> | null | undefined;
  deviceData?: Record<string, unknown> | null | undefined;
}

export interface Device extends Entity {
  name: string;
  label: string | null;
  profileId: string;
  /** The profile's name. */
  type: string;
  details: DeviceDetails;
}

export interface DeviceFields {
  name: string;
  label?: string | null | undefined;
  /** The caller has checked that it is the tenant's. */
  profileId?: string | undefined;
  /** Without `profileId`: finds or creates the profile of this name. */
  type?: string | undefined;
  details?: DeviceDetails;
}

export interface NewDevice extends DeviceFields {
  tenantId: string;
  customerId?: string | null | undefined;
  credentials?: CredentialsInput | undefined;
}

export interface DeviceFilter {
  tenantId: string;
  customerId?: string | undefined;
  type?: string | undefined;
  profileId?: string | undefined;
}

export const DEVICE_COLUMNS = `${ENTITY_COLUMNS}, device.name, device.label, device.profile_id AS "profileId",
  profile.name AS type, device.details`;
export const DEVICE_FROM = `device JOIN entity ON entity.id = device.id
  JOIN device_profile profile ON profile.id = device.profile_id`;

const nameTaken = (name: string): ((error: unknown) => never) =>
  explainConstraints({
    device_name_unique: () =>
      invalid(`A device named ${quoted(name)} already exists.`, "Choose another name."),
  });

export class Devices {
  constructor(private readonly parts: { database: Database; bus: Bus; profiles: Profiles }) {}

  create(device: NewDevice): Promise<Device> {
    return this.parts.database.transaction((transaction) => this.insert(transaction, device));
  }

  async insert(transaction: Sql, device: NewDevice): Promise<Device> {
    const { tenantId, name } = device;
    const profileId = await this.profileFor(transaction, tenantId, device);
    const id = await insertEntity(transaction, "DEVICE", device);
    await transaction
      .query(
        "INSERT INTO device (id, tenant_id, name, label, profile_id, details) VALUES ($1, $2, $3, $4, $5, $6)",
        [id, tenantId, name, device.label ?? null, profileId, device.details ?? {}],
      )
      .catch(nameTaken(name));
    await writeCredentials(transaction, { id, tenantId }, device.credentials);
    return this.get(id, transaction);
  }

  async update(device: EntityRef, fields: DeviceFields, version?: number | null): Promise<Device> {
    const updated = await this.parts.database.transaction(async (transaction) => {
      await reviseEntity(transaction, device, version);
      const profileId = await this.profileFor(transaction, device.tenantId, fields);
      await transaction
        .query("UPDATE device SET name = $2, label = $3, profile_id = $4, details = $5 WHERE id = $1", [
          device.id,
          fields.name,
          fields.label ?? null,
          profileId,
          fields.details ?? {},
        ])
        .catch(nameTaken(fields.name));
      return this.get(device.id, transaction);
    });
    this.parts.bus.publish(DEVICE_CHANGED, { deviceId: device.id });
    return updated;
  }

  async delete(device: EntityRef): Promise<void> {
    await this.parts.database.transaction((transaction) => deleteEntity(transaction, device));
    this.parts.bus.publish(DEVICE_CHANGED, { deviceId: device.id });
  }

  async get(id: string, sql: Sql = this.parts.database): Promise<Device> {
    const [device] = await select(sql, "device.id = $1", [id]);
    if (!device) throw notFound(`The device ${id}`);
    return device;
  }

  async findByName(
    tenantId: string,
    name: string,
    sql: Sql = this.parts.database,
  ): Promise<Device | undefined> {
    return (await select(sql, "device.tenant_id = $1 AND device.name = $2", [tenantId, name]))[0];
  }

  findAll(ids: string[]): Promise<Device[]> {
    return select(this.parts.database, "device.id = ANY($1)", [ids]);
  }

  list(filter: DeviceFilter, request: PageRequest): Promise<Page<Device>> {
    return selectPage(
      this.parts.database,
      {
        columns: DEVICE_COLUMNS,
        from: DEVICE_FROM,
        where: `device.tenant_id = $1 AND ($2::uuid IS NULL OR entity.customer_id = $2)
          AND ($3::text IS NULL OR profile.name = $3) AND ($4::uuid IS NULL OR profile.id = $4)`,
        values: [filter.tenantId, filter.customerId ?? null, filter.type ?? null, filter.profileId ?? null],
        searchIn: "concat_ws(chr(10), device.name, device.label)",
        sortable: {
          ...ENTITY_SORTS,
          name: "device.name",
          label: "device.label",
          type: "profile.name",
          deviceProfileName: "profile.name",
        },
      },
      request,
    );
  }

  private async profileFor(transaction: Sql, tenantId: string, fields: DeviceFields): Promise<string> {
    return fields.profileId ?? this.parts.profiles.ensure(transaction, tenantId, fields.type);
  }
}

function select(sql: Sql, where: string, values: unknown[]): Promise<Device[]> {
  return sql.query<Device>(`SELECT ${DEVICE_COLUMNS} FROM ${DEVICE_FROM} WHERE ${where}`, values);
}
