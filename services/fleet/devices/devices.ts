import { randomUUID } from "node:crypto";
import type { EntityRef } from "../../../core/entity.js";
import { codeOf, invalid, quoted } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import type { Connection, Database, Sql } from "../../../platform/postgres/database.js";
import { explainConstraints } from "../../../platform/postgres/errors.js";
import { reviseEntity } from "../../entities/entities.js";
import type { Commands } from "../commands/commands.js";
import { thinOut } from "../../entities/thinning.js";
import { BY_SERVER } from "../../entities/events.js";
import { checkAssignment, updateTargets } from "../packages/targets.js";
import { type Device, type DeviceDetails, DEVICES } from "../../entities/types/device.js";
import { writeCredentials } from "./credentials-store.js";
import type { CredentialsInput } from "./credentials.js";
import { DEVICE_CHANGED } from "../../entities/device-topics.js";
import type { Profiles } from "./profiles.js";
import { insertDevices } from "./rows.js";
import { Change } from "../../entities/change.js";

export type { Device, DeviceDetails } from "../../entities/types/device.js";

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

const NOTICE_LIFE_MS = 86_400_000;

const nameTaken = (name: string): ((error: unknown) => never) =>
  explainConstraints({
    device_name_unique: () =>
      invalid(`A device named ${quoted(name)} already exists.`, "Choose another name."),
  });

export class Devices {
  constructor(
    private readonly parts: {
      database: Database;
      profiles: Profiles;
      commands: Commands;
    },
  ) {}

  create(device: NewDevice, cause = BY_SERVER): Promise<Device> {
    return this.parts.database.transaction((transaction) => this.insert(transaction, device, cause));
  }

  async insert(transaction: Connection, device: NewDevice, cause = BY_SERVER): Promise<Device> {
    const { tenantId, name } = device;
    const profileId = await this.profileFor(transaction, tenantId, device);
    const id = randomUUID();
    const { customerId = null, label = null, details = {}, credentials } = device;
    await insertDevices(transaction, [
      { id, entityType: "DEVICE", tenantId, customerId, name, label, profileId, details, credentials },
    ]).catch(nameTaken(name));
    const created = await this.get(id, transaction);
    return DEVICES.report(new Change(transaction, cause), created, "ENTITY_CREATED");
  }

  update(
    device: EntityRef,
    fields: DeviceFields & { newCredentials?: CredentialsInput | undefined },
    version?: number | null,
    cause = BY_SERVER,
  ): Promise<Device> {
    return Change.commit(this.parts.database, cause, async (change) => {
      await reviseEntity(change, device, version);
      const { name: oldName } = await this.get(device.id, change);
      const profileId = await this.profileFor(change, device.tenantId, fields);
      await change
        .query("UPDATE device SET name = $2, label = $3, profile_id = $4, details = $5 WHERE id = $1", [
          device.id,
          fields.name,
          fields.label ?? null,
          profileId,
          fields.details ?? {},
        ])
        .catch(nameTaken(fields.name));
      if (fields.newCredentials) await writeCredentials(change, device, fields.newCredentials);
      const updated = await DEVICES.report(change, await this.get(device.id, change), "ENTITY_UPDATED");
      const renaming = Object.fromEntries([[oldName, updated.name]]);
      await updateTargets(change.transaction, device);
      change.publish(DEVICE_CHANGED, { deviceId: device.id });
      if (oldName !== updated.name)
        await this.tellGateway(change, updated, "gateway_device_renamed", renaming);
      return updated;
    });
  }

  async delete(device: EntityRef, cause = BY_SERVER): Promise<void> {
    await thinOut(this.parts.database, device.tenantId, [device.id]);
    await Change.commit(this.parts.database, cause, async (change) => {
      const deleted = await DEVICES.delete(change, device);
      change.publish(DEVICE_CHANGED, { deviceId: device.id });
      await this.tellGateway(change, deleted, "gateway_device_deleted", deleted.name);
    });
  }

  get(id: string, sql: Sql = this.parts.database): Promise<Device> {
    return DEVICES.get(sql, id);
  }

  findByName(tenantId: string, name: string, sql: Sql = this.parts.database): Promise<Device | undefined> {
    return DEVICES.findByName(sql, tenantId, name);
  }

  findAll(ids: string[]): Promise<Device[]> {
    return DEVICES.where(this.parts.database, "device.id = ANY($1)", [ids]);
  }

  list(filter: DeviceFilter, request: PageRequest): Promise<Page<Device>> {
    const conditions = {
      "device.tenant_id = ?": filter.tenantId ?? null,
      "entity.customer_id = ?": filter.customerId ?? undefined,
      "profile.name = ?": filter.type ?? undefined,
      "profile.id = ?": filter.profileId ?? undefined,
    };
    return DEVICES.list(this.parts.database, conditions, request);
  }

  private async profileFor(transaction: Sql, tenantId: string, fields: DeviceFields): Promise<string> {
    const profileId =
      fields.profileId ?? (await this.parts.profiles.ensure(transaction, tenantId, fields.type));
    await checkAssignment(transaction, profileId, fields.details ?? {});
    return profileId;
  }

  private async tellGateway(
    transaction: Sql,
    device: Device,
    method: string,
    params: unknown,
  ): Promise<void> {
    if (!device.lastGatewayId) return;
    const gateway: EntityRef = { tenantId: device.tenantId, entityType: "DEVICE", id: device.lastGatewayId };
    const expirationTime = Date.now() + NOTICE_LIFE_MS;
    const notice = { method, params, isOneway: true, isPersistent: true, expirationTime, retries: 3 };
    // A gateway that is gone, or takes no commands, must not keep its devices from being changed.
    await this.parts.commands
      .add(transaction, gateway, { ...notice, sentBy: { type: "server" } })
      .catch((error: unknown) => {
        if (codeOf(error) !== "rate_limited" && codeOf(error) !== "not_found") throw error;
      });
  }
}
