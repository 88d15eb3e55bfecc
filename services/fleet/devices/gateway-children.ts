import { randomUUID } from "node:crypto";
import { GatewayError, notFound, quoted } from "../../../core/errors.js";
import type { Settings } from "../../../core/settings.js";
import type { Connection, Database, Sql } from "../../../platform/postgres/database.js";
import { isRejection } from "../../../platform/postgres/errors.js";
import { lockName, LOCKS } from "../../../platform/postgres/locks.js";
import { Change } from "../../entities/change.js";
import { BY_DEVICE } from "../../entities/events.js";
import { relationEvents, upsertRelations } from "../../entities/relations/relations.js";
import { type Device, DEVICES } from "../../entities/types/device.js";
import type { DeviceIdentity } from "./directory.js";
import type { Profiles } from "./profiles.js";
import { type DeviceRow, insertDevices } from "./rows.js";

/** A device as its gateway names it. The type counts only if the device has to be created. */
export interface ChildName {
  name: string;
  type: string | undefined;
}

/** `id` is the device of that name, if there is one. */
export type Admission = { id: string; error?: undefined } | { id: string | undefined; error: GatewayError };

const CREATED = "Created";

const actsForTenant = ({ profile }: DeviceIdentity): boolean =>
  profile.profileData.configuration.gatewayActsForTenant === true;

/** Decides which devices a gateway may act for. */
export class GatewayChildren {
  constructor(private readonly parts: { database: Database; profiles: Profiles; settings: Settings }) {}

  /** The id of the device with this name, which is created if there is none. */
  async admit(gateway: DeviceIdentity, name: string, type: string | undefined): Promise<string> {
    const admission = (await this.admitAll(gateway, [{ name, type }])).get(name)!;
    if (admission.error) throw admission.error;
    return admission.id;
  }

  /** The same by name, for different names, in one transaction and as many statements as one takes. */
  admitAll(gateway: DeviceIdentity, wanted: ChildName[]): Promise<Map<string, Admission>> {
    const attempt = (): Promise<Map<string, Admission>> =>
      this.parts.database.transaction(async (transaction) => {
        let admissions = await findChildren(transaction, gateway, wanted);
        if (admissions.size < wanted.length) {
          // A gateway's connections take turns, so that its count of devices holds until the commit.
          await lockName(transaction, LOCKS.accounts, `children of ${gateway.id}`);
          // Whoever had the lock before may have created these very devices.
          admissions = await findChildren(transaction, gateway, wanted);
          const missing = wanted.filter(({ name }) => !admissions.has(name));
          await this.create(transaction, gateway, missing, admissions);
        }
        await transaction.query(
          `UPDATE device SET last_gateway_id = $2 WHERE id = ANY(ARRAY(
             SELECT id FROM device WHERE id = ANY($1) AND id <> $2 AND last_gateway_id IS DISTINCT FROM $2
             ORDER BY id FOR NO KEY UPDATE))`,
          [[...admissions.values()].flatMap(({ id, error }) => (error ? [] : id)), gateway.id],
        );
        return admissions;
      });
    // Someone else may have created one at the same moment.
    const tryUpTo = (tries: number): Promise<Map<string, Admission>> =>
      attempt().catch((error: unknown) =>
        tries > 1 && isRejection(error) && error.constraint === "device_name_unique"
          ? tryUpTo(tries - 1)
          : Promise.reject(error),
      );
    return tryUpTo(wanted.length + 1);
  }

  private async create(
    transaction: Connection,
    gateway: DeviceIdentity,
    missing: ChildName[],
    admissions: Map<string, Admission>,
  ): Promise<void> {
    const [{ tenantId, customerId }, most] = [gateway, this.parts.settings.maxGatewayDevices];
    const [created] = await transaction.query<{ count: number }>(
      "SELECT count(*) FROM relation WHERE from_id = $1 AND type = $2",
      [gateway.id, CREATED],
    );
    const profiles = new Map<string | undefined, string | GatewayError>();
    const rows: DeviceRow[] = [];
    for (const { name, type } of missing) {
      const isFull = created!.count + rows.length >= most;
      if (!isFull && !profiles.has(type))
        profiles.set(type, await this.profileFor(transaction, gateway, type));
      const profileId = isFull ? atLimit(most) : profiles.get(type)!;
      if (typeof profileId !== "string") {
        admissions.set(name, { id: undefined, error: profileId });
        continue;
      }
      const id = randomUUID();
      rows.push({
        id,
        entityType: "DEVICE",
        tenantId,
        customerId,
        name,
        label: null,
        profileId,
        details: {},
      });
      admissions.set(name, { id });
    }
    if (rows.length > 0) await insertChildren(transaction, gateway, rows);
  }

  private async profileFor(
    transaction: Sql,
    gateway: DeviceIdentity,
    type?: string,
  ): Promise<string | GatewayError> {
    const profileId = await this.parts.profiles.ensure(transaction, gateway.tenantId, type);
    return (await profileRefusal(transaction, gateway, { profileId, type: type ?? "" })) ?? profileId;
  }
}

const atLimit = (most: number): GatewayError =>
  new GatewayError("over_limit", {
    problem: `The gateway has created its limit of ${most} devices.`,
    fix: "Raise TIDEGATE_MAX_GATEWAY_DEVICES.",
  });

/** Those that exist. */
async function findChildren(
  sql: Sql,
  gateway: DeviceIdentity,
  wanted: ChildName[],
): Promise<Map<string, Admission>> {
  // Subqueries, so that each name is a few index lookups even while the tables have no statistics.
  const related = (ends: string): string =>
    `(SELECT true FROM relation WHERE (from_id, to_id) = (${ends}) LIMIT 1)`;
  const found = await sql.query<{ id: string; name: string; isAllowed: boolean | null }>(
    `SELECT id, wanted AS name, $4 OR id = $3 OR ${related("$3, child.id")} OR ${related("child.id, $3")} AS "isAllowed"
     FROM unnest($2::text[]) wanted, LATERAL (SELECT id FROM device WHERE tenant_id = $1 AND name = wanted LIMIT 1) child`,
    [gateway.tenantId, wanted.map(({ name }) => name), gateway.id, actsForTenant(gateway)],
  );
  return new Map(
    found.map(({ id, name, isAllowed }) => [name, isAllowed ? { id } : { id, error: notItsOwn(name) }]),
  );
}

const notItsOwn = (name: string): GatewayError =>
  new GatewayError("forbidden", {
    problem: `The gateway may not act for ${quoted(name)}, which it did not create.`,
    fix: "Relate the two devices, or set gatewayActsForTenant in the gateway's profile.",
  });

async function insertChildren(
  transaction: Connection,
  gateway: DeviceIdentity,
  rows: DeviceRow[],
): Promise<void> {
  await insertDevices(transaction, rows);
  const children = await DEVICES.where(transaction, "device.id = ANY($1) AND entity.id = ANY($1)", [
    rows.map(({ id }) => id),
  ]);
  const relations = await upsertRelations(
    transaction,
    rows.map((child) => ({ from: gateway, to: child, type: CREATED })),
  );
  if (relations.length < rows.length) throw notFound(`The gateway ${quoted(gateway.name)}`);
  await new Change(transaction, BY_DEVICE).report([
    ...children.map((child) => DEVICES.eventOf(child, "ENTITY_CREATED")),
    ...relations.flatMap((relation) => relationEvents(relation, "RELATION_ADD_OR_UPDATE")),
  ]);
}

export async function checkProfile(transaction: Sql, gateway: DeviceIdentity, child: Device): Promise<void> {
  const refusal = await profileRefusal(transaction, gateway, child);
  if (refusal) throw refusal;
}

/** The new device is the customer's too, who can read its token: it must not reach further than its gateway. */
async function profileRefusal(
  sql: Sql,
  gateway: DeviceIdentity,
  child: Pick<Device, "profileId" | "type">,
): Promise<GatewayError | undefined> {
  if (!gateway.customerId || actsForTenant(gateway)) return undefined;
  const wider = await sql.query(
    `SELECT FROM device_profile WHERE id = $1 AND NOT is_default
       AND details #> '{profileData,configuration,gatewayActsForTenant}' = 'true'`,
    [child.profileId],
  );
  if (wider.length === 0) return undefined;
  return new GatewayError("forbidden", {
    problem: `A customer's gateway may not create a device of the type ${quoted(child.type)}, which acts for the whole tenant.`,
    fix: "Name another type, or have an administrator create the device.",
  });
}
