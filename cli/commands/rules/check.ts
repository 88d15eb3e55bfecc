import { messageOf } from "../../../core/errors.js";
import { reviewChain } from "../../../rule-engine/load/review.js";
import { printable } from "../../output.js";
import { type LocalChain, localWorkshop, readLocalChain, withStandIns } from "./files.js";

/** Links between the files count as present. */
export async function checkChains(paths: string[], { strict = false }): Promise<void> {
  const { workshop } = await localWorkshop();
  const read = await Promise.all(paths.map((path) => readLocalChain(path).catch((error: Error) => error)));
  const chains = read.filter((chain): chain is LocalChain => !(chain instanceof Error));
  for (const [at, chain] of read.entries()) {
    const say = (text: string): void => console.log(printable(`${paths[at]}: ${text}`));
    try {
      if (chain instanceof Error) throw chain;
      const review = await reviewChain(
        chain,
        withStandIns(chain),
        chains.filter((other) => other !== chain),
        workshop,
      );
      const warnings = [...chain.notes, ...review.warnings];
      for (const warning of warnings) say(`warning: ${warning}`);
      if (strict && warnings.length > 0) process.exitCode = 1;
      else say(`ok, ${chain.definition.metadata.nodes.length} nodes`);
    } catch (error) {
      say(`error: ${messageOf(error)}`);
      process.exitCode = 1;
    }
  }
}
