import type { EntityRef } from "../../../core/entity.js";
import { forEachMember, haveSameKeys } from "../../../core/json/members.js";

export interface Reading {
  ts: number;
  /** A time in the future counts as its arrival, so a bad clock freezes nothing. */
  rankTs: number;
  ttlSeconds: number | undefined;
  data: string;
}

export interface EntityWrites {
  entity: EntityRef;
  history: Reading[];
  /** Those that may hold a key's latest value. */
  candidates: Reading[];
}

/** For each key, its latest value as JSON text, and the reading that has it. */
export type Latest = Map<string, { reading: Reading; text: string }>;

type Ranked = Pick<Reading, "ts" | "rankTs">;

export const isOutranked = (one: Ranked, by: Ranked): boolean =>
  (one.rankTs - by.rankTs || one.ts - by.ts) < 0;

/** Of equals, the last one wins. */
export function latestOf(candidates: Reading[]): Latest {
  const latest: Latest = new Map();
  let seen: Reading | undefined;
  // Backwards, since then the first one seen nearly always stays.
  for (const reading of candidates.toReversed()) {
    if (seen && !isOutranked(seen, reading) && haveSameKeys(seen.data, reading.data)) continue;
    seen = reading;
    forEachMember(reading.data, 0, (key, text) => {
      const best = latest.get(key)?.reading;
      if (!best || isOutranked(best, reading)) latest.set(key, { reading, text });
    });
  }
  return latest;
}
