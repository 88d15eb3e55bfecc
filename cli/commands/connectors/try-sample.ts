import { basename, extname } from "node:path";
import { buffer } from "node:stream/consumers";
import { readDocument } from "../../../core/documents/file.js";
import { invalid } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { readSettings } from "../../../core/settings.js";
import { Sandbox } from "../../../platform/sandbox/sandbox.js";
import { parseIntegration } from "../../../services/connectors/integrations/definition.js";
import { trySample } from "../../../services/connectors/integrations/frames.js";
import { sampleBytes } from "../../../services/connectors/integrations/sample.js";
import { printable, printJson } from "../../output.js";
import { readBytes } from "../rules/files.js";

export interface SampleOptions {
  text?: string;
  hex?: string;
  base64?: string;
  file?: string;
  json?: boolean;
}

async function readSample({ file, text, hex, base64 }: SampleOptions): Promise<Buffer> {
  if ([file, text, hex, base64].filter((given) => given !== undefined).length > 1)
    throw invalid("Give the sample in one way: --text, --hex, --base64 or --file.");
  if (file !== undefined) return readBytes(file);
  if ((text ?? hex ?? base64) !== undefined) return sampleBytes({ text, hex, base64 });
  if (process.stdin.isTTY)
    throw invalid("There is no sample.", "Give --text, --hex, --base64 or --file, or pipe it in.");
  return buffer(process.stdin);
}

export async function tryIntegration(path: string, options: SampleOptions): Promise<void> {
  const notes: string[] = [];
  const document = (await readDocument(await readBytes(path), notes)) as object;
  for (const note of notes) console.error(printable(`warning: ${note}`));
  const frames = await trySample(
    parseIntegration({ name: basename(path, extname(path)), admission: { open: true }, ...document }),
    { bytes: await readSample(options) },
    { sandbox: new Sandbox({ timeoutMs: 2000 }), limits: readSettings({}, {}) },
  );
  const isAnyRead = frames.some(({ results }) => results.length > 0);
  if (!isAnyRead || frames.some(({ errors }) => errors.length > 0)) process.exitCode = 1;
  if (options.json) return printJson({ frames });
  for (const [at, { results, warnings, errors, console: lines }] of frames.entries()) {
    const said = [
      ...lines.map((line) => `console: ${line}`),
      ...results.map(stringifyJson),
      ...warnings.map((warning) => `warning: ${warning}`),
      ...errors.map((error) => `error: ${error}`),
    ];
    for (const line of said) console.log(printable(`frame ${at + 1}: ${line}`));
  }
  if (!isAnyRead) console.log("The sample gave no result.");
}
