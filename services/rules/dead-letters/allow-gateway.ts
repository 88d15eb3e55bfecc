import { codeOf, notFound } from "../../../core/errors.js";
import type { Database } from "../../../platform/postgres/database.js";
import { isGateway } from "../../entities/types/device.js";
import type { Devices } from "../../fleet/devices/devices.js";
import type { DeviceDirectory } from "../../fleet/devices/directory.js";
import { allowGateway } from "../../fleet/devices/gateway-access.js";
import { checkProfile } from "../../fleet/devices/gateway-children.js";
import type { Cause } from "../../entities/events.js";
import type { DeadLetters } from "./dead-letters.js";
import type { HeldMessages } from "../../fleet/devices/held-messages.js";
import { Change } from "../../entities/change.js";

interface Parts {
  database: Database;
  devices: Devices;
  directory: DeviceDirectory;
  deadLetters: DeadLetters;
  heldMessages: HeldMessages;
}

/** Mends every cause for which a gateway's messages for `names`, or for all, are kept; then replays them. */
export async function allowAndReplay(
  { database, devices, directory, deadLetters, heldMessages }: Parts,
  gatewayId: string,
  names: string[] | undefined,
  cause: Cause,
): Promise<{ devices: number; messages: number }> {
  const [gateway] = await directory.reload([gatewayId]);
  if (!gateway) throw notFound(`The device ${gatewayId}`);
  const { tenantId, customerId, details } = gateway;
  const held = await heldMessages.devicesOf(gateway, names);
  if (held.length === 0) return { devices: 0, messages: 0 };
  if (!isGateway(gateway)) {
    const additionalInfo = { ...details.additionalInfo, gateway: true };
    await devices.update(
      gateway,
      { ...gateway, details: { ...details, additionalInfo } },
      gateway.version,
      cause,
    );
  }
  const refusals: unknown[] = [];
  for (const { name, type } of held) {
    await database
      .transaction(async (transaction) => {
        let device = await devices.findByName(tenantId, name, transaction);
        if (!device) {
          device = await devices.insert(
            transaction,
            { tenantId, customerId, name, type: type ?? undefined },
            cause,
          );
          // The gateway chose the type, and whoever allows it has not seen that.
          await checkProfile(transaction, gateway, device);
        }
        await allowGateway(new Change(transaction, cause), gateway, device);
      })
      .catch((error: unknown) =>
        codeOf(error) === "forbidden" ? refusals.push(error) : Promise.reject(error),
      );
  }
  const filter = { held: { gatewayId, names: held.map(({ name }) => name) } };
  const messages = await deadLetters.replayAll(tenantId, filter);
  if (refusals.length > 0) throw refusals[0];
  return { devices: held.length, messages };
}
