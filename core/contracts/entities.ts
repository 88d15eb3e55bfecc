import { z } from "zod";
import { EntityId, extended, int, namedObject, text, textOrNull, texts, time } from "./common.js";

/** Whatever fields a user chose to store. */
export const freeFields = z.record(text, z.unknown());

export const EntityJson = z.object({
  id: EntityId,
  createdTime: time,
  tenantId: EntityId,
  version: int,
  name: text,
  warnings: texts.optional().describe("Only in the answer to a change: what it asked for in vain."),
});
export type EntityJson = z.infer<typeof EntityJson>;

export const RelationJson = namedObject("Relation", {
  from: EntityId,
  to: EntityId,
  type: text,
  typeGroup: text,
  additionalInfo: z.unknown(),
  version: int,
});
export type RelationJson = z.infer<typeof RelationJson>;

export const RelationInfoJson = extended("RelationInfo", RelationJson, {
  fromName: textOrNull,
  toName: textOrNull,
});
export type RelationInfoJson = z.infer<typeof RelationInfoJson>;

const textPoint = z.object({ ts: time, value: text });
export type TextPoint = z.infer<typeof textPoint>;

/** `latest` is by the type of a key, then by the key. The live API fills in `timeseries`. */
export const EntityData = namedObject("EntityData", {
  entityId: EntityId,
  latest: z.record(text, z.record(text, textPoint)),
  timeseries: z.record(text, z.array(textPoint)),
  aggLatest: freeFields,
});
export type EntityData = z.infer<typeof EntityData>;
