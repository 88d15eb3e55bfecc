import type { Lane } from "../chunk-table.js";
import { CHUNK_POINTS, CHUNK_TEXT_LENGTH } from "../chunk.js";
import type { Arrivals } from "./arrivals.js";

/** A stored chunk, without its points. */
export interface Outline {
  expiresAt: number;
  firstTs: number;
  lastTs: number;
  count: number;
  textLength: number;
}

/** Neighbouring chunks of a lane, and the new points among them, to be packed afresh. */
export interface Rewrite {
  lane: Lane;
  chunks: Outline[];
  times: number[];
  /** Null takes a point out, since its new value belongs to another lane or has expired. */
  texts: (string | null)[];
  /** In points; long texts count for more. */
  weight: number;
}

/** So small that its row and index entry take more room than its points. */
const TINY = CHUNK_POINTS / 8;
const MOST_JOINED_CHUNKS = 16;

/** `outlines`, ascending, are the chunks around the new points. */
export function planRewrites(arrivals: Arrivals, outlines: Outline[], now: number): Rewrite[] {
  const { entityId, tenantId, key } = arrivals;
  const expiries = new Set([...arrivals.expiries, ...outlines.map(({ expiresAt }) => expiresAt)]);
  return [...expiries].flatMap((expiresAt) => {
    if (expiresAt <= now) return [];
    const chunks = outlines.filter((outline) => outline.expiresAt === expiresAt);
    return joined(stretches({ entityId, tenantId, key, expiresAt }, chunks, arrivals)).filter(isChanged);
  });
}

const isChanged = ({ times }: Rewrite): boolean => times.length > 0;

/** One for each chunk, and one for each gap that gets points. */
function stretches(lane: Lane, chunks: Outline[], { times, texts, expiries }: Arrivals): Rewrite[] {
  const found: Rewrite[] = [];
  let at = 0;
  const addUpTo = (lastTs: number, chunk?: Outline): void => {
    const weight = chunk ? Math.max(chunk.count, (chunk.textLength / CHUNK_TEXT_LENGTH) * CHUNK_POINTS) : 0;
    const stretch: Rewrite = { lane, chunks: chunk ? [chunk] : [], times: [], texts: [], weight };
    for (; at < times.length && times[at]! <= lastTs; at++) {
      const isOwn = expiries[at] === lane.expiresAt;
      if (!isOwn && !chunk) continue;
      stretch.times.push(times[at]!);
      stretch.texts.push(isOwn ? texts[at]! : null);
      if (isOwn) stretch.weight++;
    }
    if (stretch.weight > 0) found.push(stretch);
  };
  for (const chunk of chunks) {
    addUpTo(chunk.firstTs - 1);
    addUpTo(chunk.lastTs, chunk);
  }
  addUpTo(Infinity);
  return found;
}

/**
 * A chunk that is not full is taken in once what lies next to it is half its size. So a slow device's
 * chunks fill up, yet a point is rewritten only a few times, not in every round.
 */
const takesIn = (host: Rewrite, guest: Rewrite): boolean =>
  isChanged(host) &&
  host.chunks.length + guest.chunks.length <= MOST_JOINED_CHUNKS &&
  guest.weight < CHUNK_POINTS &&
  guest.weight <= Math.max(TINY, 2 * host.weight);

function joined(separate: Rewrite[]): Rewrite[] {
  const done: Rewrite[] = [];
  for (let next of separate) {
    for (let last = done.at(-1); last && (takesIn(next, last) || takesIn(last, next)); last = done.at(-1)) {
      done.pop();
      next = {
        lane: next.lane,
        chunks: last.chunks.concat(next.chunks),
        times: last.times.concat(next.times),
        texts: last.texts.concat(next.texts),
        weight: last.weight + next.weight,
      };
    }
    done.push(next);
  }
  return done;
}
