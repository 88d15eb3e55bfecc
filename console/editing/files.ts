import { messageOf, saveFile } from "../api/client.js";
import { parseJson, stringifyJson } from "../api/json.js";

const LARGEST_FILE = 16 * 1024 * 1024;

export function exportJson(name: string, value: unknown): void {
  saveFile(`${name}.json`, new Blob([`${stringifyJson(value, 2)}\n`], { type: "application/json" }));
}

/** Reads JSON, or else YAML, whose parser is fetched only then. */
export async function readDocument(file: File): Promise<unknown> {
  if (file.size > LARGEST_FILE) throw new Error(`${file.name} is larger than ${LARGEST_FILE >> 20} MiB.`);
  const text = await file.text();
  try {
    return parseJson(text);
  } catch {
    const { parse } = await import("yaml");
    try {
      return parse(text, { logLevel: "error", merge: true }) as unknown;
    } catch (error) {
      throw new Error(`${file.name} is neither JSON nor YAML: ${messageOf(error).split("\n")[0]}`);
    }
  }
}
