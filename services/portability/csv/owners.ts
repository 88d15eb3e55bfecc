import { invalid, quoted } from "../../../core/errors.js";
import { CUSTOMERS, ensureCustomer } from "../../accounts/customers/customers.js";
import { changeAssignment } from "../../fleet/assignment.js";
import { isGateway } from "../../entities/types/device.js";
import type { Device, Devices } from "../../fleet/devices/devices.js";
import type { Entity } from "../../entities/entities.js";
import type { Cause, Stores } from "../../entities/events.js";
import { Change } from "../../entities/change.js";

export async function gatewayNamed(devices: Devices, tenantId: string, name: string): Promise<Device> {
  const gateway =
    (await devices.findByName(tenantId, name)) ?? (await devices.findByName(tenantId, name.normalize()));
  if (!gateway)
    throw invalid(`No gateway is named ${quoted(name)}.`, "Create it first, or give it a row in this file.");
  if (!isGateway(gateway))
    throw invalid(`The device ${quoted(name)} is not a gateway.`, "Write true in its gateway column.");
  return gateway;
}

/** A missing customer is created, as a missing profile is. */
export async function assignToTitle(
  stores: Stores,
  entity: Entity,
  title: string | undefined,
  cause: Cause,
): Promise<void> {
  if (!title) return;
  const { tenantId } = entity;
  const customer =
    (await CUSTOMERS.findByName(stores.database, tenantId, title)) ??
    (await Change.commit(stores.database, cause, (change) =>
      ensureCustomer(change, tenantId, title.normalize()),
    ));
  if (customer.id !== entity.customerId) await changeAssignment(stores, entity, customer.id, cause);
}
