import { invalid, messageOf, quoted } from "../../../../core/errors.js";
import { getKey } from "../../../../core/json/value.js";
import { type ChainFile, parseChain } from "../../../rules/chains/chain-file.js";
import { ENTITY_CONVERSIONS } from "./entity-nodes.js";
import {
  type ChainHead,
  type ChainMetadata,
  CLASS_PREFIX,
  type ExportedChain,
  type ExportedNode,
} from "./format.js";
import { MESSAGE_CONVERSIONS } from "./message-nodes.js";
import { OUTSIDE_CONVERSIONS } from "./outside-nodes.js";
import { Settings, type Values } from "./settings.js";
import { upgraded } from "./upgrade.js";

const CONVERSIONS = { ...MESSAGE_CONVERSIONS, ...ENTITY_CONVERSIONS, ...OUTSIDE_CONVERSIONS };

/** The id of the node that stands first in a chain which names no first node. Stored format. */
export const NO_START = "(no first node)";

const INPUT_CLASS = `${CLASS_PREFIX}rule.engine.flow.TbRuleChainInputNode`;

type Edges = NonNullable<ChainMetadata["connections"]>;

export interface ConvertedNode {
  type: string;
  configuration: Values;
  notes: string[];
}

/** A type that is not one of ThingsBoard's classes is taken to be native. */
export function convertNode({
  type,
  name,
  configuration,
  configurationVersion,
}: ExportedNode): ConvertedNode {
  if (!type.startsWith(CLASS_PREFIX)) return { type, configuration: configuration ?? {}, notes: [] };
  const className = type.slice(type.lastIndexOf(".") + 1);
  const conversion = getKey(CONVERSIONS, className.replace(/^Tb|Node$/g, ""));
  if (!conversion) throw invalid(`${className} is not supported`);
  const [nativeType, convert = (settings: Settings): Values => settings.with()] = conversion;
  const settings = new Settings(configuration ?? {}, configurationVersion ?? 0);
  const converted = { ...convert(settings), ...(nativeType === "output" && { label: name ?? undefined }) };
  return {
    type: nativeType,
    configuration: upgraded(nativeType, JSON.parse(JSON.stringify(converted)) as Values),
    notes: settings.notes,
  };
}

/** As ThingsBoard does, an old link to another chain becomes a node. */
function graphOf(metadata: ChainMetadata): { nodes: ExportedNode[]; edges: Edges } {
  const [own, links] = [metadata.nodes ?? [], metadata.ruleChainConnections ?? []];
  const inputs = links.map(({ targetRuleChainId: { id }, additionalInfo }) => ({
    type: INPUT_CLASS,
    name: "Rule chain input",
    configuration: { ruleChainId: id },
    additionalInfo,
  }));
  const toInputs = links.map(({ fromIndex, type }, at) => ({ fromIndex, toIndex: own.length + at, type }));
  return { nodes: [...own, ...inputs], edges: [...(metadata.connections ?? []), ...toInputs] };
}

/** A node is known by its name, so that traces, tests and errors read well. Repeats get a number. */
function idsOf(nodes: ExportedNode[]): string[] {
  const taken = new Set([NO_START]);
  return nodes.map(({ name }) => {
    const base =
      name
        ?.replace(/\p{Cc}/gu, " ")
        .trim()
        .slice(0, 240) || "node";
    let id = base;
    for (let count = 2; taken.has(id); count++) id = `${base} ${count}`;
    taken.add(id);
    return id;
  });
}

/** The native `ruleChain`. What it has no field for is kept under `thingsboard`. */
export function convertHead({ name, root, debugMode, ...rest }: ChainHead): Values {
  const kept = ["type", "configuration", "additionalInfo", "externalId"].map((field) => [field, rest[field]]);
  return { name, root: root ?? false, debugMode: debugMode ?? false, thingsboard: Object.fromEntries(kept) };
}

/** The native `metadata`. Each node keeps its original under `thingsboard`. */
export function convertMetadata(
  metadata: ChainMetadata,
  { skipUnsupported = false } = {},
): { metadata: Values; notes: string[] } {
  const { nodes: originals, edges } = graphOf(metadata);
  const ids = idsOf(originals);
  const idAt = (at: number, field: string): string => {
    if (at < ids.length) return ids[at]!;
    throw invalid(`${field} is ${at}, but there is no such node.`);
  };
  const [notes, refusals]: [string[], string[]] = [[], []];
  const nodes: Values[] = originals.map((original, at) => {
    const id = ids[at]!;
    const node = { id, name: original.name, debugMode: original.debugMode === true, thingsboard: original };
    try {
      const { notes: own, ...converted } = convertNode(original);
      notes.push(...own.map((note) => `Node ${quoted(id)}: ${note}`));
      return { ...node, ...converted };
    } catch (error) {
      refusals.push(`Node ${quoted(id)}: ${messageOf(error)}.`);
      return { ...node, type: "comment" };
    }
  });
  if (refusals.length > 0 && !skipUnsupported)
    throw invalid(`The chain cannot be converted. ${refusals.join(" ")}`);
  notes.push(...refusals.map((refusal) => `${refusal} Messages pass it unchanged, on Success.`));

  const connections = edges.map(({ fromIndex, toIndex, type }) => ({
    fromId: idAt(fromIndex, "A connection's fromIndex"),
    toId: idAt(toIndex, "A connection's toIndex"),
    type,
  }));
  for (const { toIndex, type } of edges) {
    if (type.toLowerCase() === "rpc request to device" && nodes[toIndex]?.type !== "rpcRequest")
      notes.push(
        `Node ${quoted(ids[toIndex]!)} will not see commands sent over REST: they go straight to the device.`,
      );
  }
  if (metadata.firstNodeIndex == null && nodes.length > 0)
    notes.push("It has no first node, so no message enters it.");
  const firstNodeIndex = metadata.firstNodeIndex ?? nodes.push({ id: NO_START, type: "comment" }) - 1;
  if (metadata.firstNodeIndex != null) idAt(firstNodeIndex, "firstNodeIndex");
  return { metadata: { firstNodeIndex, nodes, connections, thingsboard: { notes: metadata.notes } }, notes };
}

/** Throws, naming every node that cannot be converted, unless `skipUnsupported` lets messages pass those. */
export function convertChain(
  chain: ExportedChain,
  id: string,
  options?: { skipUnsupported?: boolean },
): ChainFile {
  const { metadata, notes } = convertMetadata(chain.metadata, options);
  return { definition: parseChain({ ruleChain: { ...convertHead(chain.ruleChain), id }, metadata }), notes };
}
