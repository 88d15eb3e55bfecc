import { invalid, messageOf, quoted } from "../../core/errors.js";
import type { Logger } from "../../platform/observability/log.js";
import type { Sandbox } from "../../platform/sandbox/sandbox.js";
import { configurationOf, importedFrom } from "../../services/portability/thingsboard/chains/upgrade.js";
import type { ChainSource } from "../../services/rules/chains/chains.js";
import { statePrefix } from "../../services/rules/chains/resume.js";
import type { Services } from "../../services/services.js";
import { Chain, ChainNode } from "../chain.js";
import type { ChainDefinition, NodeEntry } from "../definition.js";
import { FAILURE, type NodeDefinition, type NodeEnvironment } from "../node.js";
import { parseConfiguration, withVariables } from "./configuration.js";

/** What chains are built with. */
export interface Workshop {
  nodeTypes: ReadonlyMap<string, NodeDefinition>;
  services: Services;
  sandbox: Pick<Sandbox, "compile">;
  global: Record<string, unknown>;
  log: Pick<Logger, "info" | "warn">;
  /** Called before each node, so that a chain with many scripts does not keep the thread. */
  breathe?: () => Promise<void> | undefined;
}

const SHELL_NODES = new Set(["exec", "ssh"]);

/** Throws, naming the node and the field, unless the chain can run. */
export async function compileChain(
  source: ChainSource,
  secrets: Record<string, string>,
  workshop: Workshop,
): Promise<Chain> {
  const { ruleChain, metadata } = source.definition;
  const { vars } = ruleChain.configuration;
  const chain = new Chain(ruleChain.id, {
    uuid: source.id ?? ruleChain.id,
    version: source.version,
    vars,
    global: workshop.global,
    secrets,
  });
  const first = metadata.nodes[metadata.firstNodeIndex];
  if (!first) throw invalid(`firstNodeIndex is ${metadata.firstNodeIndex}, but there is no such node.`);
  chain.firstId = first.id;

  const { nodes, connections } = withHandOffs(metadata);
  for (const { id, type } of nodes) {
    chain.nodes.set(id, new ChainNode(chain, id, type));
    chain.types.add(type);
  }
  for (const { fromId, toId, type } of connections) {
    const [from, to] = [chain.nodes.get(fromId), chain.nodes.get(toId)];
    if (from && to) from.connect(type, to);
    else
      chain.warnings.push(
        `A connection names the missing node ${quoted(from ? toId : fromId)}, and is ignored.`,
      );
  }
  const mentioned = new Set(
    JSON.stringify(nodes.map((node) => node.configuration)).match(
      /(?<![\w$])[\w$]+(?=\??\.(msg|metadata|data|id|ts))/g,
    ),
  );
  for (const entry of nodes) {
    await workshop.breathe?.();
    const node = chain.node(entry.id);
    node.isRemembered ||= mentioned.has(entry.id);
    const label = `Node ${quoted(entry.id)}${entry.name && entry.name !== entry.id ? ` (${quoted(entry.name)})` : ""}`;
    try {
      const definition = workshop.nodeTypes.get(entry.type);
      if (!definition) throw unknownType(entry.type);
      const variables = { global: workshop.global, vars, secrets, ruleChain: { id: chain.id } };
      const warn = (text: string): void => void chain.warnings.push(`${label}: ${text}`);
      const config = parseConfiguration(
        definition.config,
        withVariables(configurationOf(entry), variables),
        warn,
      );
      for (const text of idleEdges(node, definition)) warn(text);
      const created = await definition.create(config, environmentOf(node, entry, source, workshop, warn));
      node.behaviour = typeof created === "function" ? { handle: created } : created;
    } catch (error) {
      throw invalid(chain.redact(`${label}: ${messageOf(error)}`));
    }
  }
  return chain;
}

/** An output in brackets stands for names that only a message can tell. Any node can fail. */
function idleEdges({ edges }: ChainNode, { outputs }: NodeDefinition): string[] {
  const names = [...new Set([...Object.keys(outputs), FAILURE])];
  if (names.some((name) => name.startsWith("("))) return [];
  return [...edges]
    .filter(([relation]) => !names.some((name) => name.toLowerCase() === relation))
    .map(
      ([relation, [target]]) =>
        `No message takes its ${quoted(relation)} connection to ${quoted(target!.id)}. Its relations are: ${names.join(", ")}.`,
    );
}

const unknownType = (type: string): Error =>
  SHELL_NODES.has(type)
    ? invalid(`the type ${quoted(type)} is not supported.`, "No node runs a shell command.")
    : invalid(`the type ${quoted(type)} is unknown.`, "GET /api/chain-nodes lists the types.");

/** RuleGo's old `ruleChainConnections` lead to another chain, as a flow node does. */
function withHandOffs(metadata: ChainDefinition["metadata"]): Pick<typeof metadata, "nodes" | "connections"> {
  const handOffs = metadata.ruleChainConnections ?? [];
  const flows = [...new Set(handOffs.map(({ toId }) => toId))].map((targetId) => ({
    id: `chain:${targetId}`,
    type: "flow",
    debugMode: false,
    configuration: { targetId, extend: true },
  }));
  return {
    nodes: [...metadata.nodes, ...flows],
    connections: [
      ...metadata.connections,
      ...handOffs.map((edge) => ({ ...edge, toId: `chain:${edge.toId}` })),
    ],
  };
}

function environmentOf(
  node: ChainNode,
  entry: NodeEntry,
  { tenantId }: ChainSource,
  { services, sandbox, log }: Workshop,
  warn: NodeEnvironment["warn"],
): NodeEnvironment {
  const { chain } = node;
  const { vars, global, uuid } = chain.facts;
  const existing = (nodeId: string): ChainNode => {
    const found = chain.nodes.get(nodeId);
    if (!found) throw invalid(`the chain has no node ${quoted(nodeId)}.`);
    return found;
  };
  return {
    ...node.place,
    services,
    tenantId,
    name: entry.name || entry.id,
    isImported: importedFrom(entry) !== undefined,
    warn,
    wired: new Set(node.edges.keys()),
    chainKey: statePrefix(uuid),
    nodeKey: `${statePrefix(uuid)}node/${JSON.stringify(node.id)}/`,
    compileScript: (options) =>
      sandbox.compile({
        ...options,
        globals: { vars, global },
        name: `node ${node.id} of chain ${chain.id}`,
      }),
    link(target) {
      if (target.nodeId && (target.chainId ?? chain.id) === chain.id) existing(target.nodeId);
      node.links.push(target);
    },
    remember: (nodeId) => void (existing(nodeId).isRemembered = true),
    log: (level, text) => log[level]({ tenantId, ...node.place }, chain.redact(text)),
  };
}
