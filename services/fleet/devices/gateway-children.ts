import { codeOf, GatewayError, quoted } from "../../../core/errors.js";
import type { Settings } from "../../../core/settings.js";
import type { Connection, Database } from "../../../platform/postgres/database.js";
import { lockName, LOCKS } from "../../../platform/postgres/locks.js";
import { saveRelation } from "../../entities/relations/relations.js";
import type { Device, Devices } from "./devices.js";
import type { DeviceIdentity } from "./directory.js";
import { areRelated } from "./gateway-access.js";
import { BY_DEVICE } from "../../entities/events.js";

const CREATED = "Created";

/** Decides which devices a gateway may act for. */
export class GatewayChildren {
  constructor(private readonly parts: { database: Database; devices: Devices; settings: Settings }) {}

  /** The id of the device with this name, which is created if there is none. */
  admit(gateway: DeviceIdentity, name: string, type: string | undefined): Promise<string> {
    const attempt = (): Promise<string> =>
      this.parts.database.transaction(async (transaction) => {
        const find = (): Promise<Device | undefined> =>
          this.parts.devices.findByName(gateway.tenantId, name, transaction);
        // Whoever had the lock before may have created this very device.
        const found = (await find()) ?? (await lockCreation(transaction, gateway).then(find));
        if (found) await checkAllowed(transaction, gateway, found);
        const { id } = found ?? (await this.create(transaction, gateway, name, type));
        if (found?.lastGatewayId !== gateway.id && id !== gateway.id) {
          await transaction.query("UPDATE device SET last_gateway_id = $2 WHERE id = $1", [id, gateway.id]);
        }
        return id;
      });
    // Someone else may have created it at the same moment.
    return attempt().catch((error: unknown) =>
      codeOf(error) === "invalid" ? attempt() : Promise.reject(error),
    );
  }

  private async create(
    transaction: Connection,
    gateway: DeviceIdentity,
    name: string,
    type: string | undefined,
  ): Promise<{ id: string }> {
    const most = this.parts.settings.maxGatewayDevices;
    const full = await transaction.query(
      "SELECT FROM relation WHERE from_id = $1 AND type = $2 OFFSET $3 LIMIT 1",
      [gateway.id, CREATED, most - 1],
    );
    if (full.length > 0) {
      throw new GatewayError("over_limit", {
        problem: `The gateway has created its limit of ${most} devices.`,
        fix: "Raise TIDEGATE_MAX_GATEWAY_DEVICES.",
      });
    }
    const { tenantId, customerId } = gateway;
    const child = await this.parts.devices.insert(
      transaction,
      { tenantId, customerId, name, type },
      BY_DEVICE,
    );
    await checkProfile(transaction, gateway, child);
    await saveRelation(transaction, { from: gateway, to: child, type: CREATED });
    return child;
  }
}

/** Makes a gateway's connections take turns, so that its count of devices holds until the commit. */
async function lockCreation(transaction: Connection, gateway: DeviceIdentity): Promise<void> {
  await lockName(transaction, LOCKS.accounts, `children of ${gateway.id}`);
}

/** The new device is the customer's too, who can read its token: it must not reach further than its gateway. */
export async function checkProfile(
  transaction: Connection,
  gateway: DeviceIdentity,
  child: Device,
): Promise<void> {
  if (!gateway.customerId || gateway.profile.profileData.configuration.gatewayActsForTenant) return;
  const wider = await transaction.query(
    `SELECT FROM device_profile WHERE id = $1 AND NOT is_default
       AND details #> '{profileData,configuration,gatewayActsForTenant}' = 'true'`,
    [child.profileId],
  );
  if (wider.length === 0) return;
  throw new GatewayError("forbidden", {
    problem: `A customer's gateway may not create a device of the type ${quoted(child.type)}, which acts for the whole tenant.`,
    fix: "Name another type, or have an administrator create the device.",
  });
}

async function checkAllowed(
  transaction: Connection,
  gateway: DeviceIdentity,
  device: { id: string; name: string },
): Promise<void> {
  if (gateway.profile.profileData.configuration.gatewayActsForTenant || device.id === gateway.id) return;
  if (await areRelated(transaction, gateway.id, device.id)) return;
  throw new GatewayError("forbidden", {
    problem: `The gateway may not act for ${quoted(device.name)}, which it did not create.`,
    fix: "Relate the two devices, or set gatewayActsForTenant in the gateway's profile.",
  });
}
