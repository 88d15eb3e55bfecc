import type { Database } from "../../platform/postgres/database.js";
import { isGateway } from "../devices/device-json.js";
import type { Devices } from "../devices/devices.js";
import { allowGateway } from "../devices/gateway-access.js";
import type { Cause } from "../entities/events.js";
import type { DeadLetters } from "./dead-letters.js";
import type { HeldMessages } from "./held-messages.js";

interface Parts {
  database: Database;
  devices: Devices;
  deadLetters: DeadLetters;
  heldMessages: HeldMessages;
}

/** Mends every cause for which a gateway's messages for `names`, or for all, are kept; then replays them. */
export async function allowAndReplay(
  { database, devices, deadLetters, heldMessages }: Parts,
  gatewayId: string,
  names: string[] | undefined,
  cause: Cause,
): Promise<{ devices: number; messages: number }> {
  const gateway = await devices.get(gatewayId);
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
  for (const { name, type } of held) {
    await database.transaction(async (transaction) => {
      const device =
        (await devices.findByName(tenantId, name, transaction)) ??
        (await devices.insert(transaction, { tenantId, customerId, name, type: type ?? undefined }, cause));
      await allowGateway(transaction, gateway, device, cause);
    });
  }
  const filter = { held: { gatewayId, names: held.map(({ name }) => name) } };
  return { devices: held.length, messages: await deadLetters.replayAll(tenantId, filter) };
}
