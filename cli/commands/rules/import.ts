import type { SavedChainJson } from "../../../core/contracts/rules.js";
import { invalid, messageOf, quoted } from "../../../core/errors.js";
import { relink, withoutLinksTo } from "../../../services/portability/thingsboard/chains/links.js";
import { BUILT_IN_ID, type ChainDefinition, reservedId } from "../../../services/rules/chains/definition.js";
import { type ClientOptions, RestClient } from "../../client.js";
import { type LocalChain, readLocalChains } from "./files.js";
import { chainPath, printSaved } from "./stored.js";

export interface ImportOptions extends ClientOptions {
  root?: boolean;
  link?: string[];
  skipUnsupported?: boolean;
}

function targetsIn(pairs: string[]): Map<string, string> {
  return new Map(
    pairs.map((pair) => {
      const [, from, to] = /^([^=]+)=(.+)$/.exec(pair) ?? [];
      if (!from || !to) throw invalid(`--link ${quoted(pair)} is not UUID=CHAIN.`);
      return [from, to];
    }),
  );
}

/** Reports every file that cannot be read or converted before anything is stored. */
async function readAll(paths: string[], options: ImportOptions): Promise<(LocalChain & { path: string })[]> {
  const problems: string[] = [];
  const chains: (LocalChain & { path: string })[] = [];
  for (const path of paths) {
    await readLocalChains(path, options).then(
      (read) => chains.push(...read.map((chain) => ({ ...chain, path }))),
      (error: unknown) => problems.push(`${path}: ${messageOf(error)}`),
    );
  }
  const ids = chains.map(({ definition }) => definition.ruleChain.id);
  const twice = ids.find((id, at) => ids.indexOf(id) !== at);
  if (twice !== undefined) problems.push(`Two chains would have the id ${quoted(twice)}. Rename a file.`);
  if (problems.length > 0) throw invalid(problems.join("\n"), "Nothing was stored.");
  return chains;
}

export async function importChains(paths: string[], options: ImportOptions): Promise<void> {
  const targets = targetsIn(options.link ?? []);
  const chains = await readAll(paths, options);
  if (options.root && chains.length > 1) throw invalid("--root takes one chain.");
  const linked = chains.flatMap(({ definition }) =>
    definition.metadata.nodes.map((node) => node.configuration.targetId),
  );
  const unused = [...targets.keys()].find((from) => !linked.includes(from));
  if (unused !== undefined) throw invalid(`--link: no node leads to ${quoted(unused)}.`);

  const client = await RestClient.connect(options);
  const ids = chains.map(({ definition }) => definition.ruleChain.id);
  const reserved = chains[ids.indexOf(BUILT_IN_ID)];
  // Only a chain that was stored before the id was reserved may be replaced.
  if (reserved && !(await client.get(chainPath(BUILT_IN_ID)).catch(() => undefined)))
    throw invalid(`${reserved.path}: ${reservedId().message}`, "Nothing was stored.");
  // The root comes last, so that no message reaches it before its sub-chains are there.
  const rootLast = chains.toSorted(
    (a, b) => Number(a.definition.ruleChain.root) - Number(b.definition.ruleChain.root),
  );
  for (const { definition, notes, path } of rootLast) {
    relink(definition, targets);
    definition.ruleChain.root = options.root ?? definition.ruleChain.root;
    const saved = await client
      .send<SavedChainJson>("PUT", chainPath(definition.ruleChain.id), { body: definition })
      .catch((error: unknown) => {
        throw invalid(`${path}: ${messageOf(error)}`);
      });
    const others = ids.filter((id) => id !== saved.id);
    printSaved({ ...saved, warnings: [...notes, ...withoutLinksTo(others, saved.warnings)] }, options);
  }
}

export async function linkChain(id: string, from: string, to: string, options: ClientOptions): Promise<void> {
  const client = await RestClient.connect(options);
  const definition = await client.get<ChainDefinition>(chainPath(id));
  await client.get(chainPath(to));
  if (relink(definition, new Map([[from, to]])).length === 0)
    throw invalid(`No node of ${quoted(id)} leads to ${quoted(from)}.`);
  printSaved(await client.send<SavedChainJson>("PUT", chainPath(id), { body: definition }), options);
}
