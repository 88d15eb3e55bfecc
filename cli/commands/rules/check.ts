import { isOnlyAdvice } from "../../../core/documents/yaml.js";
import { messageOf } from "../../../core/errors.js";
import { reviewChain } from "../../../rule-engine/load/review.js";
import { BUILT_IN_ID, reservedId } from "../../../services/rules/chains/definition.js";
import { countOf, printable } from "../../output.js";
import { type LocalChain, localWorkshop, readLocalChains, withStandIns } from "./files.js";

async function labelledChains(path: string): Promise<[label: string, chain: LocalChain | Error][]> {
  try {
    const chains = await readLocalChains(path);
    return chains.map((chain) => [
      chains.length > 1 ? `${path} (${chain.definition.ruleChain.name})` : path,
      chain,
    ]);
  } catch (error) {
    return [[path, error as Error]];
  }
}

/** Links between the files count as present. */
export async function checkChains(paths: string[], { strict = false }): Promise<void> {
  const { workshop } = await localWorkshop();
  const read = (await Promise.all(paths.map(labelledChains))).flat();
  const chains = read.flatMap(([, chain]) => (chain instanceof Error ? [] : chain));
  for (const [label, chain] of read) {
    const say = (text: string): void => console.log(printable(`${label}: ${text}`));
    try {
      if (chain instanceof Error) throw chain;
      if (chain.definition.ruleChain.id === BUILT_IN_ID) throw reservedId();
      const review = await reviewChain(
        chain,
        withStandIns(chain),
        chains.filter((other) => other !== chain),
        workshop,
      );
      const warnings = [...chain.notes, ...review.warnings];
      for (const warning of warnings) say(`warning: ${warning}`);
      if (strict && !warnings.every(isOnlyAdvice)) process.exitCode = 1;
      else say(`ok, ${countOf(chain.definition.metadata.nodes.length, "node")}`);
    } catch (error) {
      say(`error: ${messageOf(error)}`);
      process.exitCode = 1;
    }
  }
}
