import type { EntityRef, EntityType } from "../../core/entity.js";
import { bareArray } from "../../platform/postgres/database.js";
import { type Entity, ENTITY_COLUMNS } from "../../services/entities/entities.js";
import { EntityFields, namesQuery } from "../../services/entities/fields.js";
import type { Batch } from "../batch.js";
import { type Ask, type Hint, type Kind, withinBytes } from "./kind.js";

export const idsOf = ({ owners }: Ask): string => bareArray(owners.map(({ id }) => id));

export const tenantRef = (id: string): EntityRef => ({ tenantId: id, entityType: "TENANT", id });

export const customerRef = (tenantId: string, id: string): EntityRef => ({
  tenantId,
  entityType: "CUSTOMER",
  id,
});

export const ENTITIES: Kind<Entity> = {
  async load(sql, ask) {
    const rows = await sql.query<Entity>(`SELECT ${ENTITY_COLUMNS} FROM entity WHERE id = ANY($1)`, [
      idsOf(ask),
    ]);
    return rows.map((value) => ({ id: value.id, key: "", value, bytes: 100 }));
  },
  leadsTo: ({ tenantId, customerId }) => (customerId ? [customerRef(tenantId, customerId)] : []),
};

/** By field name. Null is a field without a value. */
export const FIELDS: Kind<string | null> = {
  async load(sql, ask) {
    const fields = new EntityFields([ask.owners[0]!.entityType]);
    const keys = ask.keys ?? [...fields.names, "displayName"];
    const query = `SELECT id, texts, octet_length(array_to_string(texts, '')) AS bytes FROM (${fields.query(keys)}) read`;
    const rows = await sql.query<{ id: string; texts: (string | null)[] }>(
      withinBytes(query, ask.mostBytes),
      [idsOf(ask)],
    );
    return rows.flatMap(({ id, texts }) =>
      texts.map((value, at) => ({ id, key: keys[at]!, value, bytes: Buffer.byteLength(value ?? "") })),
    );
  },
};

/** A tenant's, by `nameKey`. */
export const NAMES: Kind<EntityRef> = {
  async load(sql, { owners, keys, prefix, mostBytes }) {
    const [tenantId, start] = [owners[0]!.id, keys?.[0] ?? prefix];
    const entityType = start.slice(0, start.indexOf("/")) as EntityType;
    const query = namesQuery(entityType);
    if (!query) return [];
    const rows = await sql.query<{ id: string; name: string; bytes: number }>(
      withinBytes(`SELECT id, name, octet_length(name) AS bytes FROM (${query}) named`, mostBytes),
      [tenantId, keys?.map((key) => key.slice(entityType.length + 1)) ?? null],
    );
    return rows.map(({ id, name, bytes }) => ({
      id: tenantId,
      key: nameKey(entityType, name),
      value: { tenantId, entityType, id },
      bytes,
    }));
  },
  leadsTo: (entity) => [entity],
};

export const nameKey = (entityType: EntityType, name: string): string => `${entityType}/${name}`;

/** Nothing if it is gone, or is of another tenant or type. */
export function entityOf(batch: Batch, ref: EntityRef): Entity | undefined {
  const entity = batch.shelf(ENTITIES).get(ref);
  return entity?.tenantId === ref.tenantId && entity.entityType === ref.entityType ? entity : undefined;
}

/** They follow from the entity's customer, which a node may have changed. */
const OWNER_FIELDS = new Set(["customerTitle", "ownerName", "ownerType"]);

function ownerField(batch: Batch, { tenantId, customerId }: Entity, name: string): string | null {
  if (name === "ownerType") return customerId ? "CUSTOMER" : "TENANT";
  if (!customerId && name === "customerTitle") return null;
  const owner = customerId ? customerRef(tenantId, customerId) : tenantRef(tenantId);
  return batch.shelf(FIELDS).get(owner, "name") ?? null;
}

/** As `readFields` gives them. Nothing if the entity is gone. */
export function fieldsOf(
  batch: Batch,
  ref: EntityRef,
  names: string[],
  hint?: Hint,
): Record<string, string | null> | undefined {
  const [entity, shelf] = [entityOf(batch, ref), batch.shelf(FIELDS)];
  if (!entity) return undefined;
  shelf.need(
    ref,
    names.filter((name) => !OWNER_FIELDS.has(name)),
    hint,
  );
  return Object.fromEntries(
    names.map((name) => [
      name,
      OWNER_FIELDS.has(name) ? ownerField(batch, entity, name) : (shelf.get(ref, name) ?? null),
    ]),
  );
}

/** As `findEntityByName`. `others.names` gives the names that later messages are likely to ask for. */
export function entityNamed(
  batch: Batch,
  tenantId: string,
  entityType: EntityType,
  name: string,
  others: { pattern: string; names: () => Iterable<string> },
): EntityRef | undefined {
  return batch.shelf(NAMES).get(tenantRef(tenantId), nameKey(entityType, name), {
    name: nameKey(entityType, others.pattern),
    prefix: nameKey(entityType, ""),
    alike: () => Array.from(others.names(), (other) => nameKey(entityType, other)),
  });
}
