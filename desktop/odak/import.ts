import { randomUUID } from "node:crypto";
import { isMap, isSeq, stringify } from "yaml";
import { splitAppUrl } from "../../core/channels/url.js";
import { invalid, messageOf, quoted } from "../../core/errors.js";
import { decodeText } from "../../core/payload/bytes.js";
import { USER_AGENT } from "../../core/net/user-agent.js";
import { readUserFile, replaceFile } from "../files.js";
import { type Action, entriesOf, parseActions } from "./actions.js";
import { YamlFile } from "./yaml-file.js";

const LARGEST_DOWNLOAD = 1024 * 1024;

async function download(url: string): Promise<string> {
  if (!/^https:\/\//i.test(url)) throw invalid(`${quoted(url)} is not an https:// URL.`);
  const chunks: Uint8Array[] = [];
  try {
    const response = await fetch(url, { headers: USER_AGENT, signal: AbortSignal.timeout(15_000) });
    if (!response.ok) throw new Error(`status ${response.status}`);
    if (!response.url.startsWith("https:")) throw new Error("it redirects away from HTTPS");
    let size = 0;
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      if ((size += chunk.length) > LARGEST_DOWNLOAD) throw new Error("it is over 1 MiB");
      chunks.push(chunk);
    }
  } catch (error) {
    throw invalid(`${url} could not be fetched (${messageOf((error as Error).cause ?? error)}).`);
  }
  return decodeText(Buffer.concat(chunks), () => undefined);
}

/** `source` is an odak://import URL, an https:// URL or a file. */
async function textOf(source: string): Promise<string> {
  if (/^https?:/i.test(source)) return download(source);
  if (!/^odak:/i.test(source))
    return readUserFile(source) ?? Promise.reject(invalid(`${source} does not exist.`));
  // Pasted JSON is not encoded, so its "&" and "%" are its own.
  const [, inline] = /^odak:\/*import\/?\?json=([[{]\s*["{][^]*)$/i.exec(source) ?? [];
  const { verb, parameters } = splitAppUrl(source);
  if (verb === "import" && parameters.json) return inline ?? parameters.json;
  if (verb === "import" && parameters.url) return download(parameters.url);
  throw invalid("The URL must be odak://import?url=… or odak://import?json=….");
}

/** Adds to the text where the list ends, so that all else stays as it was typed. */
function withEntries(text: string, path: string, entries: object[]): string {
  const file = new YamlFile(text, path);
  const { contents } = file.document;
  const list = isMap(contents) ? contents.get("actions", true) : contents;
  const block = (indent: number): string =>
    stringify(entries, { lineWidth: 0 }).replace(/^(?=.)/gm, " ".repeat(indent));
  const ended = (lines: string): string => lines.replace(/([^\n])$(?!\n)/, "$1\n");
  if (!contents) return `${ended(text)}actions:\n${block(2)}`;
  if (isSeq(list) && !list.flow && list.range) {
    const [start, end] = list.range;
    return ended(text.slice(0, end)) + block(start - text.lastIndexOf("\n", start) - 1) + text.slice(end);
  }
  // An empty list, JSON or a lone action has no block to add to.
  const all = [...entriesOf(file).map(({ entry }) => entry), ...entries];
  if (!isMap(contents) || !contents.has("actions")) return stringify({ actions: all });
  file.document.set("actions", file.document.createNode(all));
  contents.flow = false;
  return file.document.toString();
}

/** Returns the actions that were added. Nothing is written unless the result loads. */
export async function importActions(source: string, path: string): Promise<Action[]> {
  const text = await textOf(source);
  const added = parseActions(text, "import");
  if (added.length === 0) throw invalid("The import holds no actions.");
  const entries = entriesOf(new YamlFile(text, "import")).map(({ entry }) => ({
    ...(entry as object),
    id: randomUUID(),
  }));
  const joined = withEntries(readUserFile(path) ?? "", path, entries);
  const all = parseActions(joined, path);
  replaceFile(path, joined);
  return all.slice(-added.length);
}
