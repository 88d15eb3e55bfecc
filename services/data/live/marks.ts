import { hash } from "node:crypto";
import type { LivePoint } from "./changes.js";

const LONGEST_KEPT = 128;

/** Stands for a text in comparisons, so that a subscriber does not keep each large value that it was sent. */
export const markOfText = (text: string): string =>
  text.length > LONGEST_KEPT ? `\0${hash("sha256", text, "base64")}` : text;

const marks = new WeakMap<LivePoint, string>();

/** The same for a point's value, worked out once for all subscribers. */
export function markOf(point: LivePoint): string | null {
  const json = point[2];
  if (json === null || json.length <= LONGEST_KEPT) return json;
  if (!marks.has(point)) marks.set(point, markOfText(json));
  return marks.get(point)!;
}
