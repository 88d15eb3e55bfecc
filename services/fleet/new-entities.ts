import { randomUUID } from "node:crypto";
import type { EntityType } from "../../core/entity.js";
import type { Connection } from "../../platform/postgres/database.js";
import type { Entity } from "../entities/entities.js";
import type { Cause } from "../entities/events.js";
import type { Report } from "../entities/reports.js";
import { type Asset, ASSETS } from "../entities/types/asset.js";
import { type Device, DEVICES } from "../entities/types/device.js";
import { CUSTOMERS, type Party } from "../entities/types/party.js";
import { insertDevices } from "./devices/rows.js";

export interface ProfileName {
  id: string;
  name: string;
}

const entityOf = (tenantId: string, entityType: EntityType): Entity => ({
  id: randomUUID(),
  entityType,
  tenantId,
  customerId: null,
  createdTime: Date.now(),
  version: 1,
});

/** Creates entities that have only a name, in a few statements. The caller knows that the names are free. */
export class NewEntities {
  private readonly customers: Party[] = [];
  private readonly assets: Asset[] = [];
  private readonly devices: Device[] = [];

  constructor(private readonly report: Report) {}

  customer(tenantId: string, title: string, cause: Cause): Party {
    const customer = { ...entityOf(tenantId, "CUSTOMER"), title, details: {} };
    this.customers.push(customer);
    this.report(cause, [CUSTOMERS.eventOf(customer, "ENTITY_CREATED")]);
    return customer;
  }

  asset(tenantId: string, name: string, profile: ProfileName, cause: Cause): Asset {
    const asset = { ...entityOf(tenantId, "ASSET"), ...fieldsOf(name, profile), customerTitle: null };
    this.assets.push(asset);
    this.report(cause, [ASSETS.eventOf(asset, "ENTITY_CREATED")]);
    return asset;
  }

  device(tenantId: string, name: string, profile: ProfileName, cause: Cause): Device {
    const device = { ...entityOf(tenantId, "DEVICE"), ...fieldsOf(name, profile), lastGatewayId: null };
    this.devices.push(device);
    this.report(cause, [DEVICES.eventOf(device, "ENTITY_CREATED")]);
    return device;
  }

  /** PostgreSQL refuses it if one of the names has been taken meanwhile. */
  async flush(transaction: Connection): Promise<void> {
    const [customers, assets, devices] = [
      this.customers.splice(0),
      this.assets.splice(0),
      this.devices.splice(0),
    ];
    const tenantIds = new Set([...customers, ...assets, ...devices].map(({ tenantId }) => tenantId));
    if (tenantIds.size === 0) return;
    // Whoever finds or creates by name waits here, and then finds these.
    await transaction.query("SELECT FROM tenant WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE", [
      [...tenantIds],
    ]);
    await CUSTOMERS.insertAll(transaction, customers, ({ tenantId, title, details }) => ({
      tenant_id: tenantId,
      title,
      details,
    }));
    await ASSETS.insertAll(transaction, assets, ({ tenantId, name, profileId, details }) => ({
      tenant_id: tenantId,
      name,
      profile_id: profileId,
      details,
    }));
    await insertDevices(transaction, devices);
  }
}

const fieldsOf = (
  name: string,
  profile: ProfileName,
): Pick<Asset & Device, "name" | "label" | "profileId" | "type" | "details"> => ({
  name,
  label: null,
  profileId: profile.id,
  type: profile.name,
  details: {},
});
