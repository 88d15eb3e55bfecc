import { getKey, isJsonObject } from "../../../core/json/value.js";
import type { Document, Kind } from "./kind.js";
import type { Workspace } from "./workspace.js";

/** `{"$env": "NAME"}` or `{"$device": "name"}`. One more `$` in front makes it plain data. */
export interface Marker {
  word: string;
  text: string;
  escapes: number;
}

const MARKER_KEY = /^\$(\$*)(env|device|profile|chain|dashboard|customer|asset)$/;

export function markerOf(value: unknown): Marker | undefined {
  const entries = isJsonObject(value) ? Object.entries(value) : [];
  const [key = "", text] = entries.length === 1 ? entries[0]! : [];
  const [, escapes = "", word] = MARKER_KEY.exec(key) ?? [];
  return word && typeof text === "string" ? { word, text, escapes: escapes.length } : undefined;
}

export const markerJson = ({ word, text, escapes }: Marker): object => ({
  [`$${"$".repeat(escapes)}${word}`]: text,
});

/** Items go by their ids if all have one, so that a path stays the same when they move. */
function labelsOf(items: unknown[]): string[] {
  const ids = items.map((item) => (isJsonObject(item) ? item.id : undefined));
  const areUsable = ids.every((id) => typeof id === "string") && new Set(ids).size === ids.length;
  return areUsable ? (ids as string[]) : items.map((_, index) => String(index));
}

/** A leaf is a plain value, a marker, or an empty list or object. */
export function mapLeaves<T>(
  value: T,
  change: (leaf: unknown, path: string[]) => unknown,
  path: string[] = [],
): T {
  if (Array.isArray(value) && value.length > 0) {
    const labels = labelsOf(value);
    return value.map((item: unknown, index) => mapLeaves(item, change, [...path, labels[index]!])) as T;
  }
  if (!isJsonObject(value) || Object.keys(value).length === 0 || markerOf(value))
    return change(value, path) as T;
  return Object.fromEntries(
    Object.entries(value).map(([key, member]) => [key, mapLeaves(member, change, [...path, key])]),
  ) as T;
}

export function leavesOf(document: Document | undefined): Map<string, unknown> {
  const leaves = new Map<string, unknown>();
  if (document) mapLeaves(document, (leaf, path) => leaves.set(path.join("."), leaf));
  return leaves;
}

/** The form in which two documents are compared: plain JSON, where a top field that is null counts as absent. */
export function canonical({ nullMatters = [] }: Kind, document: object): Document {
  const fields = Object.entries(document).filter(
    ([key, value]) => value !== null || nullMatters.includes(key),
  );
  return JSON.parse(JSON.stringify(Object.fromEntries(fields))) as Document;
}

export async function readAll(kind: Kind, workspace: Workspace): Promise<Document[]> {
  return (await kind.read(workspace)).map((item) => canonical(kind, item));
}

/** The first field of `given` that a schema has dropped, most likely a misspelt one. */
export function droppedField(given: unknown, parsed: unknown): string | undefined {
  if (typeof given !== "object" || typeof parsed !== "object" || !given || !parsed) return undefined;
  for (const [key, member] of Object.entries(given)) {
    if (member != null && !Object.hasOwn(parsed, key)) return key;
    const inner = droppedField(member, getKey(parsed as Document, key));
    if (inner !== undefined) return `${key}.${inner}`;
  }
  return undefined;
}
