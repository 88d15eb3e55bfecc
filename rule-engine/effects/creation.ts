import type { EntityRef } from "../../core/entity.js";
import type { Sql } from "../../platform/postgres/database.js";
import type { Entity } from "../../services/entities/entities.js";
import type { Cause } from "../../services/entities/events.js";
import { ensureAssetProfile } from "../../services/fleet/assets/profiles.js";
import type { ProfileName } from "../../services/fleet/new-entities.js";
import type { Batch, WriteBuffer } from "../batch.js";
import { ACTIVE_ALARMS } from "../reads/alarms.js";
import { ENTITIES, FIELDS, nameKey, NAMES } from "../reads/entities.js";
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

/** Profiles are few, so each is found or created by itself, once in a batch. */
const knownProfiles = (): WriteBuffer & Map<string, ProfileName> =>
  Object.assign(new Map<string, ProfileName>(), { flush: () => Promise.resolve() });

function profileOf(batch: Batch, { tenantId, entityType, profile: name }: Named): ProfileName {
  const [known, key] = [batch.use(knownProfiles), `${tenantId}${entityType}/${name ?? ""}`];
  const profile = known.get(key);
  if (profile) return profile;
  const { profiles } = batch.services;
  throw new Miss(undefined, async (sql: Sql) => {
    const found = await (entityType === "ASSET"
      ? ensureAssetProfile(sql, tenantId, name)
      : profiles.get(await profiles.ensure(sql, tenantId, name), sql));
    known.set(key, found);
    batch.shelf(NAMES).set(tenantId, nameKey(found.entityType, found.name), found);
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
  return ref;
}
