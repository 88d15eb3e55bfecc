import type { LiveFrame } from "../../core/contracts/live.js";
import type { FrameText } from "./outlet.js";

export const frameText = (frame: object): FrameText => ({
  start: "",
  rest: Buffer.from(JSON.stringify(frame)),
});

export type WithoutId<Frame> = Omit<Frame & LiveFrame, "cmdId" | "subscriptionId"> & Record<string, unknown>;

const MOST_VARIANTS = 8;

/** By the first of their sources. One commit reaches all its subscribers within one tick. */
const recent = new Map<unknown, { sources: unknown[]; rest: Buffer }[]>();

/**
 * The text of an update that other subscribers may get too, under their own ids. Those whose `sources`
 * are the very same values share it, and `build` is called for the first alone.
 */
export function sharedText(idField: string, id: number, sources: unknown[], build: () => object): FrameText {
  if (recent.size === 0) process.nextTick(() => recent.clear());
  const variants = recent.get(sources[0]) ?? [];
  recent.set(sources[0], variants);
  let found = variants.find(
    (other) =>
      other.sources.length === sources.length && other.sources.every((one, at) => one === sources[at]),
  );
  if (!found) {
    found = { sources, rest: Buffer.from(JSON.stringify(build())).subarray("{".length) };
    if (variants.push(found) > MOST_VARIANTS) variants.shift();
  }
  return { start: `{"${idField}":${id},`, rest: found.rest };
}
