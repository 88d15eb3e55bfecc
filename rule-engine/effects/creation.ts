import type { EntityRef } from "../../core/entity.js";
import type { Sql } from "../../platform/postgres/database.js";
import type { Entity } from "../../services/entities/entities.js";
import type { Cause } from "../../services/entities/events.js";
import { ensureAssetProfile } from "../../services/fleet/assets/profiles.js";
import type { ProfileName } from "../../services/fleet/new-entities.js";
import type { Batch, WriteBuffer } from "../batch.js";
import { newDevices } from "../profile-alarms/new-devices.js";
import { ACTIVE_ALARMS } from "../reads/alarms.js";
import { ATTRIBUTES } from "../reads/attributes.js";
import { ENTITIES, FIELDS, nameKey, NAMES } from "../reads/entities.js";
import { LATEST } from "../reads/latest.js";
import { RELATIONS } from "../reads/relations.js";
import { ROWS } from "../reads/rows.js";
import { Miss } from "../reads/shelf.js";
import { entityWrites } from "./entities.js";

export interface Named {
  tenantId: string;
  entityType: "DEVICE" | "ASSET" | "CUSTOMER";
  name: string;
  /** Of a device or an asset. A missing one is created; without a name it is the default one. */
  profile?: string | undefined;
}

/** With a package, a new device gets attributes and telemetry when it is stored. */
type Profile = ProfileName & { hasPackage: boolean };

/** Profiles are few, so each is found or created by itself, once in a batch. */
const knownProfiles = (): WriteBuffer & Map<string, Profile> =>
  Object.assign(new Map<string, Profile>(), { flush: () => Promise.resolve() });

async function ensureProfile(
  batch: Batch,
  sql: Sql,
  { tenantId, entityType, profile: name }: Named,
): Promise<Profile> {
  if (entityType === "ASSET")
    return { ...(await ensureAssetProfile(sql, tenantId, name)), hasPackage: false };
  const { profiles } = batch.services;
  const profile = await profiles.get(await profiles.ensure(sql, tenantId, name), sql);
  await batch.use(newDevices).prepare(profile);
  return { ...profile, hasPackage: Boolean(profile.details.firmwareId ?? profile.details.softwareId) };
}

function profileOf(batch: Batch, named: Named): Profile {
  const { tenantId, entityType } = named;
  const [known, key] = [batch.use(knownProfiles), `${tenantId}${entityType}/${named.profile ?? ""}`];
  const profile = known.get(key);
  if (profile) return profile;
  throw new Miss(undefined, async (sql) => {
    const found = await ensureProfile(batch, sql, named);
    known.set(key, found);
    const ref = {
      tenantId,
      entityType: entityType === "ASSET" ? "ASSET_PROFILE" : "DEVICE_PROFILE",
      id: found.id,
    } as const;
    batch.shelf(NAMES).set(tenantId, nameKey(ref.entityType, found.name), ref);
  });
}

/** For a name that `entityNamed` did not find. It may miss, but only before it has changed anything. */
export function createEntity(batch: Batch, named: Named, cause: Cause): EntityRef {
  const { tenantId, entityType, name } = named;
  const { created } = batch.use(entityWrites);
  const profile = entityType === "CUSTOMER" ? undefined : profileOf(batch, named);
  const row: Entity = profile
    ? created[entityType === "ASSET" ? "asset" : "device"](tenantId, name, profile, cause)
    : created.customer(tenantId, name, cause);
  const { id, customerId, createdTime, version } = row;
  const ref = { tenantId, entityType, id };
  batch.shelf(NAMES).set(tenantId, nameKey(entityType, name), ref);
  batch.shelf(ENTITIES).set(id, "", { ...ref, customerId, createdTime, version });
  batch.shelf(ROWS).set(id, "", row);
  for (const [field, value] of Object.entries({ name, label: null, type: profile?.name ?? null }))
    batch.shelf(FIELDS).set(id, field, value);
  batch.shelf(RELATIONS).setEmpty(id);
  batch.shelf(ACTIVE_ALARMS).setEmpty(id);
  if (!profile?.hasPackage) {
    batch.shelf(ATTRIBUTES).setEmpty(id);
    batch.shelf(LATEST).setEmpty(id);
  }
  if (profile && entityType === "DEVICE")
    batch.use(newDevices).add({ ...ref, customerId, name, label: null }, profile.id);
  return ref;
}
