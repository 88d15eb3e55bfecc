import { Command } from "commander";
import type { Warnings } from "../../../core/contracts/common.js";
import type { ChainSummaryJson, SavedChainJson } from "../../../core/contracts/rules.js";
import { invalid, messageOf } from "../../../core/errors.js";
import { type ClientOptions, clientCommand, RestClient } from "../../client.js";
import { exitOncePrinted } from "../../exit.js";
import { printJson, printOutcome, printTable } from "../../output.js";
import type { ImportOptions } from "./import.js";
import { chainPath, printSaved } from "./stored.js";

async function put(paths: string[], options: ClientOptions & { root?: boolean }): Promise<void> {
  const { readLocalChain } = await import("./files.js");
  const client = await RestClient.connect(options);
  if (options.root && paths.length > 1) throw invalid("--root takes one file.");
  for (const path of paths) {
    try {
      const { definition, notes } = await readLocalChain(path);
      definition.ruleChain.root = options.root ?? definition.ruleChain.root;
      const saved = await client.send<SavedChainJson>("PUT", chainPath(definition.ruleChain.id), {
        body: definition,
      });
      printSaved({ ...saved, warnings: [...notes, ...saved.warnings] }, options);
    } catch (error) {
      throw invalid(`${path}: ${messageOf(error)}`);
    }
  }
}

async function get(id: string, options: ClientOptions & { yaml?: boolean }): Promise<void> {
  const definition = await (await RestClient.connect(options)).get(chainPath(id));
  console.log(
    options.yaml
      ? (await import("yaml")).stringify(definition).trimEnd()
      : JSON.stringify(definition, null, 2),
  );
}

async function list(options: ClientOptions): Promise<void> {
  const stored = await (await RestClient.connect(options)).all<ChainSummaryJson>("/api/chains");
  const chains = stored.map(({ id, name, root, disabled, uuid }) => ({ id, name, root, disabled, uuid }));
  if (options.json) printJson(chains);
  else printTable(chains, "No chains are stored, so the built-in root chain runs.");
}

async function remove(id: string, options: ClientOptions): Promise<void> {
  const client = await RestClient.connect(options);
  const answer = await client.send<Warnings | undefined>("DELETE", chainPath(id));
  if (options.json) return answer && printJson(answer);
  printOutcome(`Deleted ${id}.`, answer?.warnings);
}

export function rulesCommand(): Command {
  return new Command("rules")
    .hook("postAction", exitOncePrinted)
    .description("check, test and store rule chains")
    .addCommand(
      new Command("check")
        .description("validate chain files; needs no server")
        .argument("<file...>", "RuleGo chains in JSON or YAML, or ThingsBoard exports")
        .option("--strict", "fail on warnings too")
        .action(async (paths: string[], options: { strict?: boolean }) =>
          (await import("./check.js")).checkChains(paths, options),
        ),
    )
    .addCommand(
      new Command("test")
        .description("run sample messages through a chain; needs no server, and calls nothing")
        .argument("<file...>", "rule tests in JSON or YAML")
        .action(async (paths: string[]) => (await import("./run-tests.js")).runTests(paths)),
    )
    .addCommand(
      clientCommand("put", "store chains, or replace those with the same id")
        .argument("<file...>", "chains in JSON or YAML")
        .option("--root", "make it the root chain")
        .option("--no-root", "store a root chain as an ordinary one")
        .action(put),
    )
    .addCommand(
      clientCommand("import", "convert ThingsBoard exports and store them")
        .argument("<file...>", "exports of one chain or of many")
        .option("--root", "make it the root chain")
        .option("--no-root", "store a root chain as an ordinary one")
        .option(
          "--link <uuid=chain>",
          "point links to that uuid at a chain; may be repeated",
          (pair: string, earlier: string[] | undefined) => [...(earlier ?? []), pair],
        )
        .option("--skip-unsupported", "let messages pass the nodes that cannot be converted")
        .action(async (paths: string[], options: ImportOptions) =>
          (await import("./import.js")).importChains(paths, options),
        ),
    )
    .addCommand(
      clientCommand("link", "point a stored chain's links at another chain")
        .argument("<id>", "the chain that has the links")
        .argument("<from>", "where they lead now, such as a uuid from ThingsBoard")
        .argument("<to>", "the chain that they should lead to")
        .action(async (id: string, from: string, to: string, options: ClientOptions) =>
          (await import("./import.js")).linkChain(id, from, to, options),
        ),
    )
    .addCommand(
      clientCommand("get", "print a chain, without its secrets")
        .argument("<id>")
        .option("--yaml", "print YAML")
        .action(get),
    )
    .addCommand(clientCommand("list", "list the stored chains").action(list))
    .addCommand(clientCommand("delete", "delete a chain").argument("<id>").action(remove));
}
