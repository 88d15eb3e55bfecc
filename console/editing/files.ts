import { messageOf, saveFile } from "../api/client.js";
import { parseJson, stringifyJson } from "../api/json.js";
import { decodeFile } from "../entities/csv-head.js";

const LARGEST_FILE = 16 * 1024 * 1024;

export function exportJson(name: string, value: unknown): void {
  saveFile(`${name}.json`, new Blob([`${stringifyJson(value, 2)}\n`], { type: "application/json" }));
}

/** Reads JSON or YAML as the server does. What may have been misread is added to `notes`. */
export async function readDocument(file: File, notes: string[] = []): Promise<unknown> {
  if (file.size > LARGEST_FILE) throw new Error(`${file.name} is larger than ${LARGEST_FILE >> 20} MiB.`);
  const text = decodeFile(new Uint8Array(await file.arrayBuffer()));
  try {
    return parseJson(text);
  } catch {
    // oxlint-disable-next-line no-restricted-imports -- A second reader would come to read files differently.
    const { parseDocument } = await import("../../core/documents/document.js");
    return parseDocument(text, (note) => notes.push(note)).catch((error: unknown) => {
      throw new Error(`${file.name}: ${messageOf(error)}`);
    });
  }
}
