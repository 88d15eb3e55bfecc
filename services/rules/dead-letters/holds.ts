import type { Sql } from "../../../platform/postgres/database.js";
import { addToInbox, type StoredDelivery } from "../../../platform/queue/inbox.js";
import { mayReportSql } from "../../fleet/devices/gateway-access.js";
import { holdOf } from "../../fleet/devices/held-messages.js";

interface Reachable {
  place: number;
  id: string;
  deviceName: string;
  deviceType: string;
}

/**
 * Sends on those held messages whose device exists by now, and may be written to by their sender.
 * Gives the rest. It is the only way out of a hold, so a replay cannot get past a gateway's rights.
 */
export async function releaseHolds<Letter extends StoredDelivery>(
  transaction: Sql,
  letters: Letter[],
): Promise<Letter[]> {
  const held = letters.filter(holdOf);
  if (held.length === 0) return letters;
  const reachable = await transaction.query<Reachable>(
    `SELECT place::int, device.id, device.name AS "deviceName", profile.name AS "deviceType"
     FROM unnest($1::uuid[], $2::text[], $3::uuid[]) WITH ORDINALITY held (tenant_id, name, gateway_id, place)
       JOIN device USING (tenant_id, name) JOIN device_profile profile ON profile.id = device.profile_id
     WHERE gateway_id IS NULL OR ${mayReportSql("held.gateway_id", "device.id")} ORDER BY place`,
    [
      held.map(({ message }) => message.originator.tenantId),
      held.map((letter) => holdOf(letter)!.deviceName ?? null),
      held.map((letter) => holdOf(letter)!.gatewayId ?? null),
    ],
  );
  await addToInbox(
    transaction,
    reachable.map(({ place, id, ...names }) => {
      const { message } = held[place - 1]!;
      const originator = { tenantId: message.originator.tenantId, entityType: "DEVICE", id } as const;
      const { id: messageId, ts, type, dataType, data, metadata } = message;
      return {
        message: { id: messageId, ts, type, originator, dataType, data, metadata: { ...metadata, ...names } },
      };
    }),
  );
  const released = new Set(reachable.map(({ place }) => held[place - 1]));
  return letters.filter((letter) => !released.has(letter));
}
