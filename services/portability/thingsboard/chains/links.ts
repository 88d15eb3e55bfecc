import { quoted } from "../../../../core/errors.js";
import { isJsonObject } from "../../../../core/json/value.js";
import type { ChainDefinition } from "../../../rules/chains/definition.js";

/** Points the flow nodes that lead to a key of `targets` at its value, and gives their ids. */
export function relink({ metadata }: ChainDefinition, targets: ReadonlyMap<unknown, string>): string[] {
  return metadata.nodes.flatMap(({ id, type, configuration, thingsboard }) => {
    const target = type === "flow" ? targets.get(configuration.targetId) : undefined;
    if (target === undefined) return [];
    configuration.targetId = target;
    if (isJsonObject(thingsboard) && isJsonObject(thingsboard.configuration))
      thingsboard.configuration.ruleChainId = target;
    return id;
  });
}

/** Chains that are saved one by one warn of links to those that are still to come. */
export const withoutLinksTo = (chainIds: string[], warnings: string[]): string[] =>
  warnings.filter((warning) => !chainIds.some((id) => warning.includes(`leads to the chain ${quoted(id)}`)));
