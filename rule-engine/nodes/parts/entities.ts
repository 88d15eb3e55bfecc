import { z } from "zod";
import { ENTITY_TYPES, type EntityRef, type EntityType } from "../../../core/entity.js";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import { compilePattern } from "../../../core/templates/pattern.js";
import { storableText } from "../../../core/text/encoding.js";
import { describeEntity } from "../../../services/entities/entities.js";
import { type RelationSearch, relationSearch } from "../../../services/entities/relations/search.js";
import type { Batch } from "../../batch.js";
import { customerRef, entityNamed, entityOf, tenantRef } from "../../reads/entities.js";
import { relatedTo } from "../../reads/relations.js";

export const PATTERN = "`${key}` is metadata and `$[a.b]` data.";

const LONGEST_NAME = 255;

export const entityType = z.enum(ENTITY_TYPES);

export const relationsQuery = relationSearch
  .prefault({})
  .describe(
    "For RELATED: `{direction, maxLevel, fetchLastLevelOnly, filters: [{relationType, entityTypes}]}`. The nearest match counts.",
  );

/** A pattern that gives the name of something stored. */
export function nameField(field: string, source: string): (message: Message) => string {
  const pattern = compilePattern(source);
  return (message) => {
    const name = storableText(pattern(message)).trim();
    if (name && name.length <= LONGEST_NAME) return name;
    throw invalid(`${field}: ${quoted(name)} is not a name of 1 to ${LONGEST_NAME} characters.`);
  };
}

export const refOf = ({ tenantId, entityType, id }: EntityRef): EntityRef => ({ tenantId, entityType, id });

export const tenantOf = ({ tenantId }: EntityRef): EntityRef => tenantRef(tenantId);

function customerOf(batch: Batch, entity: EntityRef): EntityRef | undefined {
  if (entity.entityType === "CUSTOMER") return entity;
  const id = entityOf(batch, entity)?.customerId;
  return id ? customerRef(entity.tenantId, id) : undefined;
}

export type Source = "ORIGINATOR" | "CUSTOMER" | "TENANT" | "RELATED";

/** The entity that stands in this way to the originator. */
export function entityFrom(
  batch: Batch,
  originator: EntityRef,
  source: Source,
  search: RelationSearch,
): EntityRef {
  if (source === "ORIGINATOR") return originator;
  if (source === "TENANT") return tenantOf(originator);
  const found =
    source === "CUSTOMER" ? customerOf(batch, originator) : relatedTo(batch, originator, search)[0];
  if (found) return refOf(found);
  const missing = source === "CUSTOMER" ? "customer" : "relation that matches relationsQuery";
  throw invalid(`${describeEntity(originator.entityType, originator.id)} has no ${missing}.`);
}

export interface NamedEntity {
  entityType?: EntityType | undefined;
  entityNamePattern: string;
}

/** Finds the entity that a configuration names, within the originator's tenant. It reads through the batch. */
export function entityByName({
  entityType: type,
  entityNamePattern: pattern,
}: NamedEntity): (batch: Batch, message: Message, create?: (name: string) => EntityRef) => EntityRef {
  if (!type) throw invalid("entityType: is required.");
  if (type === "TENANT") return (_batch, { originator }) => tenantOf(originator);
  if (!pattern) throw invalid("entityNamePattern: is required.");
  const nameOf = nameField("entityNamePattern", pattern);
  return (batch, message, create) => {
    const [name, { tenantId }] = [nameOf(message), message.originator];
    const names = (): Iterable<string> => batch.peers.rendered(tenantId, nameOf);
    const found = entityNamed(batch, tenantId, type, name, { pattern, names }) ?? create?.(name);
    if (!found) throw notFound(describeEntity(type, quoted(name)));
    return refOf(found);
  };
}

export const namedEntityFields = {
  entityType: entityType.optional().describe("The other entity's type."),
  entityNamePattern: z
    .string()
    .default("")
    .describe(`Its name, title or email; TENANT needs none. ${PATTERN}`),
};
