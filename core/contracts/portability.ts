import { z } from "zod";
import { bool, EntityId, int, named, text, texts, uuid } from "./common.js";
import { EntityJson, freeFields } from "./entities.js";

const exportedItem = z.object({ kind: text, name: text, document: freeFields });
export type ExportedItem = z.infer<typeof exportedItem>;

export const ConfigExport = named("ConfigExport", z.object({ items: z.array(exportedItem) }));
export type ConfigExport = z.infer<typeof ConfigExport>;

/** A secret's values are never given. */
const fieldChange = z.union([
  z.object({ path: text, isSecret: z.literal(true) }),
  z.object({ path: text, before: z.unknown().optional(), after: z.unknown().optional() }),
]);
export type FieldChange = z.infer<typeof fieldChange>;

const itemChange = z.object({
  kind: text,
  name: text,
  action: z.enum(["create", "update"]),
  fields: z.array(fieldChange).describe("Of an update."),
});
export type ItemChange = z.infer<typeof itemChange>;

export const ApplyReport = named(
  "ApplyReport",
  z.object({ changes: z.array(itemChange), unchanged: int, warnings: texts }),
);
export type ApplyReport = z.infer<typeof ApplyReport>;

export const HistoryImport = named("HistoryImport", z.object({ unknownDevices: texts }));
export type HistoryImport = z.infer<typeof HistoryImport>;

export const ImportResult = named(
  "BulkImportResult",
  z.object({
    created: int,
    updated: int,
    errors: int,
    errorsList: texts,
    notices: texts.optional().describe("Of columns whose type the file left open."),
  }),
);
export type ImportResult = z.infer<typeof ImportResult>;

// ThingsBoard's chains and nodes keep the other fields that they were sent with.
const nodeId = z.looseObject({ id: text });

export const RuleChainJson = named(
  "RuleChain",
  z.looseObject({
    ...EntityJson.shape,
    root: bool,
    debugMode: bool,
    firstRuleNodeId: nodeId.nullable(),
  }),
);
export type RuleChainJson = z.infer<typeof RuleChainJson>;

export const RuleChainMetadata = named(
  "RuleChainMetadata",
  z.looseObject({
    ruleChainId: EntityId,
    version: int,
    firstNodeIndex: int.nullable(),
    nodes: z.array(
      z.looseObject({
        id: nodeId,
        ruleChainId: EntityId,
        type: text,
        name: text,
        configuration: freeFields.nullish(),
      }),
    ),
    connections: z.array(z.object({ fromIndex: int, toIndex: int, type: text })),
    ruleChainConnections: z.array(z.never()),
    warnings: texts.optional(),
  }),
);
export type RuleChainMetadata = z.infer<typeof RuleChainMetadata>;

export const RuleChainExport = named(
  "RuleChainExport",
  z.object({ ruleChains: z.array(RuleChainJson), metadata: z.array(RuleChainMetadata) }),
);

export const ChainImport = named(
  "RuleChainImportResult",
  z.object({
    ruleChainId: z.object({ entityType: text.optional(), id: uuid }).nullable(),
    ruleChainName: text,
    updated: bool.optional(),
    warnings: texts.optional(),
    error: text.optional(),
  }),
);
export type ChainImport = z.infer<typeof ChainImport>;
