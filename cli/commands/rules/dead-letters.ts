import { Command } from "commander";
import type { DeadLetterJson, LetterCount } from "../../../core/contracts/rules.js";
import { invalid } from "../../../core/errors.js";
import type { Page } from "../../../core/contracts/page.js";
import { type ClientOptions, clientCommand, RestClient } from "../../client.js";
import { printJson, printTable } from "../../output.js";

type ManyOptions = ClientOptions & { all?: boolean; search?: string; fromStart?: boolean };

async function list(
  textSearch: string | undefined,
  options: ClientOptions & { limit: string },
): Promise<void> {
  const client = await RestClient.connect(options);
  const { data, totalElements } = await client.get<Page<DeadLetterJson>>("/api/dead-letters", {
    textSearch,
    pageSize: options.limit,
  });
  if (options.json) return printJson(data);
  const rows = data.map(({ id, createdTime, resume, error }) => ({
    id,
    time: new Date(createdTime).toISOString(),
    chain: resume?.chainId,
    node: resume?.nodeId,
    error: error.slice(0, 120),
  }));
  printTable(rows, "No dead letters.");
  if (totalElements > data.length)
    console.log(`The newest ${data.length} of ${totalElements}; --limit shows more.`);
}

async function show(id: string, options: ClientOptions): Promise<void> {
  const letter = await (await RestClient.connect(options)).get(`/api/dead-letters/${encodeURIComponent(id)}`);
  console.log(JSON.stringify(letter, null, options.json ? 0 : 2));
}

function manyCommand(name: string, done: string, description: string): Command {
  return clientCommand(name, description)
    .argument("[id...]")
    .option("--search <text>", "those whose error has this text")
    .option("--all", "all of them")
    .action(async (ids: string[], options: ManyOptions) => {
      const { all, search: textSearch, fromStart } = options;
      if (ids.length === 0 && !all && !textSearch)
        throw invalid("Name the dead letters: give their ids, --search or --all.");
      const body = { ids: ids.length > 0 ? ids : undefined, textSearch, all, fromStart };
      const result = await (
        await RestClient.connect(options)
      ).send<LetterCount>("POST", `/api/dead-letters/${name}`, { body });
      if (options.json) printJson(result);
      else console.log(`${done} ${result.count}.`);
      const missing = new Set(ids).size - result.count;
      if (missing > 0) throw invalid(`${missing} of the ids matched no dead letter.`);
    });
}

export function deadLettersCommand(): Command {
  return new Command("dead-letters")
    .description("inspect, replay and discard messages that could not be processed")
    .addCommand(
      clientCommand("list", "list them, newest first")
        .argument("[search]", "part of the error")
        .option("--limit <count>", "how many", "50")
        .action(list),
    )
    .addCommand(clientCommand("show", "print one with its message").argument("<id>").action(show))
    .addCommand(
      manyCommand("replay", "Replayed", "send them back to where they failed").option(
        "--from-start",
        "start at the root chain instead",
      ),
    )
    .addCommand(manyCommand("discard", "Discarded", "delete them for good"));
}
