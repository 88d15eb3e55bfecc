import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { RuleChainJson, RuleChainMetadata } from "../../../../core/contracts/portability.js";
import { isJsonObject } from "../../../../core/json/value.js";
import type { StoredChain } from "../../../rules/chains/chains.js";
import type { NodeEntry } from "../../../rules/chains/definition.js";
import { entityJson } from "../../../entities/json.js";
import { convertNode, NO_START } from "./convert.js";
import type { ExportedNode } from "./format.js";
import type { Values } from "./settings.js";
import { importedFrom, upgraded } from "./upgrade.js";

type Node = RuleChainMetadata["nodes"][number];

const keptIn = (holder: Values): Values => (isJsonObject(holder.thingsboard) ? holder.thingsboard : {});

/** The one that it was sent with, or else one that follows from its place. */
function nodeIdOf(chain: StoredChain, node: NodeEntry): Node["id"] {
  const hex = createHash("sha256").update(`${chain.id}${node.id}`).digest("hex");
  const id = hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
  return (keptIn(node).id as Node["id"] | undefined) ?? { entityType: "RULE_NODE", id };
}

/** The node as it was sent, unless it has been changed in the native format since. */
function sourceOf(node: NodeEntry): Values & Pick<Node, "type" | "name"> {
  const { type, configuration } = node;
  const [original, name] = [keptIn(node) as ExportedNode, node.name ?? node.id];
  try {
    const converted = convertNode(original);
    const current = importedFrom(node) ? upgraded(type, configuration) : configuration;
    if (converted.type === type && isDeepStrictEqual(converted.configuration, current))
      return { ...original, name };
  } catch {
    // One that was skipped on import.
    if (type === "comment" && original.type) return { ...original, name };
  }
  const additionalInfo = original.additionalInfo ?? node.additionalInfo;
  return { type, name, configuration, additionalInfo, importedFrom: importedFrom(node) };
}

/** ThingsBoard's `RuleChain`. */
export function chainJson(chain: StoredChain): RuleChainJson {
  const { ruleChain, metadata } = chain.definition;
  const first = metadata.nodes[metadata.firstNodeIndex];
  return {
    type: "CORE",
    configuration: null,
    additionalInfo: null,
    externalId: null,
    ...keptIn(ruleChain),
    ...entityJson(chain),
    name: chain.name,
    root: chain.root,
    debugMode: ruleChain.debugMode,
    firstRuleNodeId: first && first.id !== NO_START ? nodeIdOf(chain, first) : null,
  };
}

/** ThingsBoard's `RuleChainMetaData`. A native node shows its own type and configuration. */
export function metadataJson(chain: StoredChain): RuleChainMetadata {
  const { metadata } = chain.definition;
  const nodes = metadata.nodes.filter(({ id }) => id !== NO_START);
  const places = new Map(nodes.map(({ id }, at) => [id, at]));
  const ruleChainId = { entityType: "RULE_CHAIN", id: chain.id } as const;
  return {
    ...keptIn(metadata),
    ruleChainId,
    version: chain.version,
    firstNodeIndex: places.get(metadata.nodes[metadata.firstNodeIndex]?.id ?? "") ?? null,
    nodes: nodes.map((node) => ({ ...sourceOf(node), id: nodeIdOf(chain, node), ruleChainId })),
    connections: metadata.connections
      .filter(({ fromId, toId }) => places.has(fromId) && places.has(toId))
      .map(({ fromId, toId, type }) => ({
        fromIndex: places.get(fromId)!,
        toIndex: places.get(toId)!,
        type,
      })),
    ruleChainConnections: [],
  };
}
