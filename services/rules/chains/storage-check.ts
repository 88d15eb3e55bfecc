import { quoted } from "../../../core/errors.js";
import { getKey } from "../../../core/json/value.js";
import type { ChainSource } from "./chains.js";
import { BUILT_IN_ID, type ChainDefinition, type NodeEntry } from "./definition.js";

const SAVE_NODES = new Set(["saveTimeseries", "saveAttributes"]);

/** Without a chain, the same one; without a node, the first. */
interface Target {
  chainId?: string | undefined;
  nodeId?: string | undefined;
}

export const isNamed = ({ id, definition }: ChainSource, name: string): boolean =>
  name === definition.ruleChain.id || name === id;

/** As at run time: an id wins over a uuid, and a disabled chain is not there. */
export function findRunning(chains: ChainSource[], name: string): ChainSource | undefined {
  const named = chains.filter((chain) => isNamed(chain, name) && !chain.definition.ruleChain.disabled);
  return named.find(({ definition }) => definition.ruleChain.id === name) ?? named[0];
}

/** Read from the definition, since compiling all of a tenant's chains for each change would take too long. */
function targetsOf({ type, configuration }: NodeEntry, { ruleChain }: ChainDefinition): Target[] {
  const textOf = (value: unknown): string =>
    (typeof value === "string" || typeof value === "number" ? String(value) : "").replace(
      /\$\{vars\.([^}]+)}/g,
      (whole, name: string) => textOfVariable(getKey(ruleChain.configuration.vars, name)) ?? whole,
    );
  const [targetId, body] = [textOf(configuration.targetId), textOf(configuration.do)];
  if (type === "flow")
    return configuration.forwardMsgToDefaultRuleChain === true ? [] : [{ chainId: targetId }];
  if (type === "ref") {
    const colon = targetId.indexOf(":");
    return [{ chainId: colon > 0 ? targetId.slice(0, colon) : undefined, nodeId: targetId.slice(colon + 1) }];
  }
  if (body) return [body.startsWith("chain:") ? { chainId: body.slice("chain:".length) } : { nodeId: body }];
  const members = [configuration.nodeIds].flat().flatMap((value) => textOf(value).split(","));
  return members.filter(Boolean).map((nodeId) => ({ nodeId: nodeId.trim() }));
}

const textOfVariable = (value: unknown): string | undefined =>
  typeof value === "string" || typeof value === "number" ? String(value) : undefined;

/** The names of the chains that a chain's nodes lead to. */
export function linkedChains({ definition }: ChainSource): string[] {
  const { nodes, ruleChainConnections } = definition.metadata;
  return [
    ...nodes.flatMap((node) => targetsOf(node, definition)).flatMap(({ chainId }) => chainId ?? []),
    ...(ruleChainConnections ?? []).map(({ toId }) => toId),
  ];
}

/** Whether a message that enters `start` can reach a save node, in it or in the chains that it leads to. */
export function reachesSaveNode(start: ChainSource, chains: ChainSource[]): boolean {
  const seen = new Map<ChainSource, Set<string>>();
  const pending: [ChainSource, Target][] = [[start, {}]];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [from, { chainId, nodeId }] = next;
    // A global or a secret can name any chain, so nothing is known against it.
    if (`${chainId} ${nodeId}`.includes("${")) return true;
    const chain = chainId === undefined ? from : findRunning(chains, chainId);
    if (!chain && chainId === BUILT_IN_ID) return true;
    if (!chain) continue;
    const { nodes, connections, ruleChainConnections, firstNodeIndex } = chain.definition.metadata;
    const visited = seen.get(chain) ?? new Set<string>();
    seen.set(chain, visited);
    const id = nodeId || nodes[firstNodeIndex]?.id;
    const node = id === undefined || visited.has(id) ? undefined : nodes.find((one) => one.id === id);
    if (!node) continue;
    if (SAVE_NODES.has(node.type)) return true;
    visited.add(node.id);
    for (const target of targetsOf(node, chain.definition)) pending.push([chain, target]);
    for (const { fromId, toId } of connections) if (fromId === id) pending.push([chain, { nodeId: toId }]);
    for (const { fromId, toId } of ruleChainConnections ?? [])
      if (fromId === id) pending.push([chain, { chainId: toId }]);
  }
  return false;
}

function leadsTo(start: ChainSource, goal: ChainSource, chains: ChainSource[]): boolean {
  const reached = new Set([start]);
  for (const chain of reached) {
    if (chain === goal) return true;
    for (const name of new Set(linkedChains(chain))) {
      if (isNamed(goal, name)) return true;
      const linked = findRunning(chains, name);
      if (linked) reached.add(linked);
    }
  }
  return false;
}

export const NO_SAVE_NODE = "reaches no saveTimeseries or saveAttributes node";

const MOST_NAMED = 5;

/**
 * What the change or deletion of one chain means for the others. `chains` is the tenant's after it.
 * A root's own want of a save node is its review's to tell.
 */
export function consequencesOf(
  changed: ChainSource,
  chains: ChainSource[],
  profiles: { name: string; chain: string }[],
): string[] {
  const running = chains.filter(({ definition }) => !definition.ruleChain.disabled);
  const idOf = ({ definition }: ChainSource): string => quoted(definition.ruleChain.id);
  const storesNothing = (start: ChainSource): boolean =>
    leadsTo(start, changed, running) && !reachesSaveNode(start, running);
  const warnings: string[] = [];
  for (const chain of running) {
    const { root } = chain.definition.ruleChain;
    const user = profiles.find((profile) => isNamed(chain, profile.chain));
    if (root && chain !== changed && storesNothing(chain))
      warnings.push(`The root chain ${idOf(chain)} ${NO_SAVE_NODE}, so what devices send is not stored.`);
    else if (!root && user && storesNothing(chain))
      warnings.push(
        `The chain ${idOf(chain)} ${NO_SAVE_NODE}, so what devices of the profile ${quoted(user.name)} send is not stored.`,
      );
  }
  const isGone = (name: string): boolean =>
    isNamed(changed, name) && name !== BUILT_IN_ID && !findRunning(running, name);
  const callers = running.filter((chain) => linkedChains(chain).some(isGone));
  const orphaned = profiles.filter(({ chain }) => isGone(chain));
  return [
    ...warnings.slice(0, MOST_NAMED),
    ...callers
      .slice(0, MOST_NAMED)
      .map(
        (chain) =>
          `The chain ${idOf(chain)} leads to ${idOf(changed)}, so messages leave that node on Failure.`,
      ),
    ...orphaned
      .slice(0, MOST_NAMED)
      .map(
        ({ name }) => `The profile ${quoted(name)} names this disabled chain, so the root runs in its place.`,
      ),
  ];
}
