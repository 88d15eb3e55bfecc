import { z } from "zod";
import { isJsonObject, numberOf } from "../../../../core/json/value.js";
import { checked } from "../../../../core/schemas/validation.js";

export const CLASS_PREFIX = "org.thingsboard.";

/** ThingsBoard reads "2" as 2. */
const index = z.preprocess((value) => numberOf(value) ?? value, z.int().min(0));

const node = z.looseObject({
  type: z.string(),
  name: z.string().max(255).nullish(),
  configuration: z.record(z.string(), z.unknown()).nullish(),
  configurationVersion: index.nullish(),
});

/** ThingsBoard's `RuleChainMetaData`. */
export const chainMetadata = z.looseObject({
  firstNodeIndex: index.nullish(),
  nodes: z.array(node).max(499).nullish(),
  connections: z.array(z.object({ fromIndex: index, toIndex: index, type: z.string() })).nullish(),
  ruleChainConnections: z
    .array(
      z.object({
        fromIndex: index,
        targetRuleChainId: z.object({ id: z.string() }),
        type: z.string(),
        additionalInfo: z.unknown().optional(),
      }),
    )
    .nullish(),
});

/** ThingsBoard's `RuleChain`. */
export const chainHead = z.looseObject({
  id: z.object({ id: z.guid().toLowerCase() }).nullish(),
  name: z.string().trim().min(1, "must not be empty").max(255),
  root: z.boolean().nullish(),
  debugMode: z.boolean().nullish(),
  version: z.int().nullish(),
});

export type ExportedNode = z.output<typeof node>;
export type ChainMetadata = z.output<typeof chainMetadata>;
export type ChainHead = z.output<typeof chainHead>;

export interface ExportedChain {
  ruleChain: ChainHead;
  metadata: ChainMetadata;
}

/** The answer of `GET /api/ruleChains/export`. */
export const bulkExport = z.object({
  ruleChains: z.array(chainHead).max(1000),
  metadata: z.array(chainMetadata),
});

const singleExport = z.object({ ruleChain: chainHead, metadata: chainMetadata });

/** Pairs each chain with its metadata: by id, or by place if the export has no ids. */
export function chainsIn({ ruleChains, metadata }: z.output<typeof bulkExport>): ExportedChain[] {
  const ownerOf = ({ ruleChainId }: ChainMetadata): unknown => isJsonObject(ruleChainId) && ruleChainId.id;
  return ruleChains.map((ruleChain, at) => ({
    ruleChain,
    metadata: (ruleChain.id ? metadata.find((one) => ownerOf(one) === ruleChain.id?.id) : metadata[at]) ?? {},
  }));
}

const hasClasses = (metadata: unknown): boolean =>
  isJsonObject(metadata) &&
  Array.isArray(metadata.nodes) &&
  metadata.nodes.some(
    (one) => isJsonObject(one) && typeof one.type === "string" && one.type.startsWith(CLASS_PREFIX),
  );

function parsed<T>(schema: z.ZodType<T>, document: unknown): T {
  return checked(schema, document, "The ThingsBoard export is not valid");
}

/** The chains of an export: one, its metadata alone, or many. Nothing, if the document is of another kind. */
export function readExport(document: unknown, name: string): ExportedChain[] | undefined {
  if (!isJsonObject(document)) return undefined;
  if (Array.isArray(document.ruleChains)) return chainsIn(parsed(bulkExport, document));
  const metadata = [document.metadata, document].find(hasClasses);
  const head = isJsonObject(document.ruleChain) ? document.ruleChain : {};
  return metadata
    ? [parsed(singleExport, { ruleChain: { ...head, name: head.name || name }, metadata })]
    : undefined;
}
