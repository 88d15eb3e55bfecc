import { readDocument } from "../../../../core/documents/file.js";
import { invalid, messageOf, quoted } from "../../../../core/errors.js";
import { type ChainFile, readChainFile } from "../../../rules/chains/chain-file.js";
import { convertChain } from "./convert.js";
import { readExport } from "./format.js";

/** The chains of a file in either format. `id` is for one that has none; an exported uuid is kept, so links hold. */
export async function readAnyChains(
  bytes: Buffer,
  id: string,
  options?: { skipUnsupported?: boolean },
): Promise<ChainFile[]> {
  const guesses: string[] = [];
  const exported = readExport(await readDocument(bytes, guesses), id);
  if (!exported) return [await readChainFile(bytes, id)];
  if (exported.length === 0) throw invalid("The export holds no chain.");
  const problems: string[] = [];
  const chains = exported.flatMap((chain) => {
    const { id: uuid, name } = chain.ruleChain;
    try {
      const { definition, notes } = convertChain(
        chain,
        uuid?.id ?? (exported.length > 1 ? name : id),
        options,
      );
      return { definition, notes: [...guesses, ...notes] };
    } catch (error) {
      problems.push(exported.length > 1 ? `${quoted(name)}: ${messageOf(error)}` : messageOf(error));
      return [];
    }
  });
  if (problems.length > 0) throw invalid(problems.join(" "));
  return chains;
}

export function onlyChain<Chain>([chain, ...more]: Chain[]): Chain {
  if (chain && more.length === 0) return chain;
  throw invalid("This is an export of several chains.", "Store them with `tidegate rules import`.");
}
