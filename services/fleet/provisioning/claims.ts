import { createHash } from "node:crypto";
import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import { displayText } from "../../../core/json/stringify.js";
import { isJsonObject, numberOf } from "../../../core/json/value.js";
import { Turns } from "../../../core/pacing/turns.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { readAttributes } from "../../data/attributes/attributes.js";
import { AttributeWrites } from "../../data/attributes/writes.js";
import { assignToCustomer, changeAssignment } from "../assignment.js";
import { isSameSecret } from "../devices/credentials.js";
import type { Device, Devices } from "../devices/devices.js";
import { parseResponse } from "../commands/command.js";
import type { Cause, Stores } from "../../entities/events.js";
import { Change } from "../../entities/change.js";

const CLAIMING_DATA = "claimingData";

const hashOf = (deviceId: string, secret: string): string =>
  createHash("sha256")
    .update(deviceId + secret)
    .digest("hex");

/** Lets a customer's user take a device by a secret that the device, or the tenant, has set. */
export class Claims {
  private readonly offers = new Turns();

  constructor(private readonly parts: Stores & { devices: Devices }) {}

  /** The device's side. A newer offer replaces an older one; a device that has a customer makes none. */
  async offer(device: EntityRef, secret: string, lifeMs: number): Promise<void> {
    await this.offers.run(device.id, () =>
      this.parts.database.query(
        `INSERT INTO device_claim SELECT id, tenant_id, $2, now_ms() + $3 FROM entity WHERE id = $1 AND customer_id IS NULL
       ON CONFLICT (device_id) DO UPDATE SET secret_hash = excluded.secret_hash, expiration_time = excluded.expiration_time`,
        [device.id, hashOf(device.id, secret), lifeMs],
      ),
    );
  }

  /** The device, now the customer's; or ThingsBoard's word for why not. */
  claim(
    claimant: { tenantId: string; customerId: string },
    name: string,
    secret: string,
    cause: Cause,
  ): Promise<Device | "FAILURE" | "CLAIMED"> {
    return Change.commit(this.parts.database, cause, async (change) => {
      const found = await this.parts.devices.findByName(claimant.tenantId, name, change);
      if (!found) return "FAILURE";
      // Of two customers at once, only one may get it.
      await change.query("SELECT FROM entity WHERE id = $1 FOR NO KEY UPDATE", [found.id]);
      if ((await this.parts.devices.get(found.id, change)).customerId) return "CLAIMED";
      if (!(await isRightSecret(change, found.id, secret))) return "FAILURE";
      await assignToCustomer(change, found, claimant.customerId);
      await change.query("DELETE FROM device_claim WHERE device_id = $1", [found.id]);
      const attributes = new AttributeWrites();
      attributes.remove({ entity: found, scope: "SERVER_SCOPE", keys: [CLAIMING_DATA] });
      await attributes.flush(change);
      return this.parts.devices.get(found.id, change);
    });
  }

  async giveBack(device: Device, cause: Cause): Promise<void> {
    if (!(await changeAssignment(this.parts, device, null, cause)))
      throw invalid("The device has no customer.");
  }
}

async function isRightSecret(sql: Sql, deviceId: string, secret: string): Promise<boolean> {
  const [offer] = await sql.query<{ hash: string }>(
    "SELECT secret_hash AS hash FROM device_claim WHERE device_id = $1 AND expiration_time > now_ms()",
    [deviceId],
  );
  if (offer) return isSameSecret(offer.hash, hashOf(deviceId, secret));
  const [attribute] = await readAttributes(sql, deviceId, { scope: "SERVER_SCOPE", keys: [CLAIMING_DATA] });
  const data = typeof attribute?.value === "string" ? parseResponse(attribute.value) : attribute?.value;
  return (
    isJsonObject(data) &&
    (numberOf(data.expirationTime) ?? 0) > Date.now() &&
    isSameSecret(displayText(data.secretKey ?? ""), secret)
  );
}
