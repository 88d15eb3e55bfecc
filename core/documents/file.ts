import { decodeText } from "../payload/bytes.js";
import { parseDocument } from "./document.js";

export const NOT_UTF8 =
  "The file is not UTF-8, and was read as Windows-1252. Save it as UTF-8 if its text looks wrong.";

/** A file of JSON or YAML, in any encoding that a payload may have. Show the user what is added to `notes`. */
export async function readDocument(bytes: Buffer, notes: string[] = []): Promise<unknown> {
  const text = decodeText(bytes, () => notes.push(NOT_UTF8));
  return parseDocument(text, (note) => notes.push(note));
}
