import type { EntityRef } from "../../core/entity.js";
import { forEachMember } from "../../core/json/members.js";
import type { TimeRange } from "../../services/data/telemetry/pages.js";
import { pointsIn, type WindowRow, WINDOWS_QUERY } from "../../services/data/telemetry/windows.js";
import type { Batch } from "../batch.js";
import { idsOf } from "./entities.js";
import { type Hint, type Kind, withinBytes } from "./kind.js";
import { savedReadings } from "./saved-readings.js";

export interface TextPoint {
  ts: number;
  text: string;
}

interface Window {
  /** Oldest first. Missing where there are too many to keep. */
  points: TextPoint[] | undefined;
  /** How many of the batch's own readings are among them. */
  applied: number;
}

const LEAST_MARGIN_MS = 60_000;
const MOST_COVERS = 64;

const keyOf = ({ startTs, endTs }: TimeRange, key: string): string => `${startTs} ${endTs} ${key}`;

/** By `keyOf`. The keys of one load share their range. */
export const HISTORY: Kind<Window> = {
  async load(sql, ask) {
    const [startTs = 0, endTs = 0] = ask.keys![0]!.split(" ", 2).map(Number);
    const range = { startTs, endTs };
    const keys = ask.keys!.map((key) => key.slice(keyOf(range, "").length));
    const rows = await sql.query<WindowRow>(withinBytes(WINDOWS_QUERY, ask.mostBytes), [
      idsOf(ask),
      keys,
      startTs,
      endTs,
    ]);
    return rows.map((row) => ({
      id: row.id,
      key: keyOf(range, row.key),
      value: { points: row.isDense ? undefined : pointsIn(row, range), applied: 0 },
      bytes: row.bytes,
    }));
  },
};

const coversOf = new WeakMap<Batch, TimeRange[]>();

/** A range around this one, since the next message will want nearly the same. */
function coverOf(batch: Batch, { startTs, endTs }: TimeRange): TimeRange {
  const covers = coversOf.get(batch) ?? coversOf.set(batch, []).get(batch)!;
  const margin = Math.max(LEAST_MARGIN_MS, Math.round((endTs - startTs) / 4));
  const fits = (cover: TimeRange): boolean =>
    cover.startTs <= startTs && endTs <= cover.endTs && cover.endTs - cover.startTs <= 16 * margin;
  const known = covers.find(fits);
  if (known) return known;
  covers.unshift({ startTs: startTs - margin, endTs: endTs + margin });
  covers.splice(MOST_COVERS);
  return covers[0]!;
}

/** The place of the first point that is not before `ts`. */
function placeOf(points: TextPoint[], ts: number): number {
  let [low, high] = [0, points.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (points[middle]!.ts < ts) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Each key's points in the range, oldest first. Nothing for a key with too many: the database must be asked. */
export function historyOf(
  batch: Batch,
  entity: EntityRef,
  keys: string[],
  range: TimeRange,
  othersOf?: () => Iterable<string>,
): (TextPoint[] | undefined)[] {
  const [shelf, cover] = [batch.shelf(HISTORY), coverOf(batch, range)];
  const hint: Hint | undefined = othersOf && {
    name: keyOf(cover, ""),
    alike: () => Array.from(othersOf(), (key) => keyOf(cover, key)),
  };
  shelf.need(
    entity,
    keys.map((key) => keyOf(cover, key)),
    hint,
  );
  const saved = savedReadings(batch, entity, "history");
  return keys.map((key) => {
    const window = shelf.get(entity, keyOf(cover, key));
    const points = window?.points;
    if (!points) return undefined;
    for (; window.applied < saved.length; window.applied++) {
      const { ts, data } = saved[window.applied]!;
      forEachMember(data, 0, (own, text) => {
        if (own !== key) return;
        const at = placeOf(points, ts);
        points.splice(at, points[at]?.ts === ts ? 1 : 0, { ts, text });
      });
    }
    return points.slice(placeOf(points, range.startTs), placeOf(points, range.endTs));
  });
}
