import { basename, extname } from "node:path";
import { Command } from "commander";
import type { Warnings } from "../../../core/contracts/common.js";
import type { Page } from "../../../core/contracts/page.js";
import type { InletDiagnostic, InletSummary } from "../../../core/contracts/connectors.js";
import type { InletKind } from "../../../services/connectors/runtime/inlets.js";
import { type ClientOptions, clientCommand, RestClient } from "../../client.js";
import { printable, printJson, printTable } from "../../output.js";
import type { SampleOptions } from "./try-sample.js";

const SHOWN_LENGTH = 48;

/** One payload of kilobytes would widen every row of a table. */
const beginningOf = (text: string | null): string | null =>
  text && text.length > SHOWN_LENGTH ? `${text.slice(0, SHOWN_LENGTH)}…` : text;

function inletCommand(kind: InletKind, description: string): Command {
  const pathOf = (name: string): string => `/api/${kind}s/${encodeURIComponent(name)}`;

  async function put(file: string, options: ClientOptions): Promise<void> {
    const { readDocument } = await import("../../../core/documents/file.js");
    const { readBytes } = await import("../rules/files.js");
    const notes: string[] = [];
    const body = (await readDocument(await readBytes(file), notes)) as Record<string, string> | null;
    const name = body?.[kind === "endpoint" ? "id" : "name"] ?? basename(file, extname(file));
    const saved = await (await RestClient.connect(options)).send<Warnings>("PUT", pathOf(name), { body });
    saved.warnings.unshift(...notes);
    if (options.json) return printJson(saved);
    for (const line of [`Saved ${name}.`, ...saved.warnings.map((warning) => `warning: ${warning}`)])
      console.log(printable(line));
  }

  async function list(options: ClientOptions): Promise<void> {
    const found: InletSummary[] = [];
    for await (const page of (await RestClient.connect(options)).pages<InletSummary>(`/api/${kind}s`))
      found.push(...page);
    if (options.json) printJson(found);
    else
      printTable(
        // Only an endpoint can be part of a chain.
        kind === "endpoint" ? found : found.map(({ name, enabled, port }) => ({ name, enabled, port })),
        `There are no ${kind}s.`,
      );
  }

  async function diagnostics(name: string, options: ClientOptions & { chain?: string }): Promise<void> {
    const client = await RestClient.connect(options);
    const { data } = await client.get<Page<InletDiagnostic>>(`${pathOf(name)}/diagnostics`, {
      chainId: options.chain,
    });
    if (options.json) printJson(data);
    else
      printTable(
        data.map((row) => ({
          ...row,
          ts: new Date(row.ts).toISOString(),
          payload: beginningOf(row.payload),
          payloadHex: beginningOf(row.payloadHex),
        })),
      );
  }

  const diagnosticsCommand = clientCommand(
    "diagnostics",
    "show what it refused or dropped; --json has whole payloads",
  ).argument("<name>");
  if (kind === "endpoint") diagnosticsCommand.option("--chain <id>", "the chain that it is part of");
  return new Command(kind)
    .description(description)
    .addCommand(
      clientCommand("put", `store an ${kind}, or replace it`).argument("<file>", "JSON or YAML").action(put),
    )
    .addCommand(clientCommand("list", `list the ${kind}s`).action(list))
    .addCommand(
      clientCommand("get", `print an ${kind}, without its secrets`)
        .argument("<name>")
        .action(async (name: string, options: ClientOptions) =>
          console.log(JSON.stringify(await (await RestClient.connect(options)).get(pathOf(name)), null, 2)),
        ),
    )
    .addCommand(
      clientCommand("delete", `stop and delete an ${kind}`)
        .argument("<name>")
        .action(async (name: string, options: ClientOptions) => {
          await (await RestClient.connect(options)).send("DELETE", pathOf(name));
          if (!options.json) console.log(printable(`Deleted ${name}.`));
        }),
    )
    .addCommand(diagnosticsCommand.action(diagnostics));
}

const testCommand = (): Command =>
  new Command("test")
    .description("frame and convert sample bytes; needs no server")
    .argument("<file>", "an integration in JSON or YAML")
    .option("--text <text>", "the sample as text")
    .option("--hex <digits>", "the sample as hex")
    .option("--base64 <text>", "the sample as base64")
    .option("--file <path>", "a file with the sample (default: standard input)")
    .option("--json", "print JSON")
    .action(async (path: string, options: SampleOptions) =>
      (await import("./try-sample.js")).tryIntegration(path, options),
    );

export const integrationCommands = (): Command[] => [
  inletCommand("integration", "take data from devices that speak their own protocol over TCP").addCommand(
    testCommand(),
  ),
  inletCommand("endpoint", "feed rule chains from HTTP, WebSocket, MQTT, TCP, UDP or a schedule"),
];
