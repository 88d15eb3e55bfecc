import { forEachMember } from "../../../../core/json/members.js";
import type { Points } from "../chunk.js";

/** An entity's raw rows. As one text, they cost the driver and the garbage collector far less. */
export interface RawRows {
  entityId: string;
  tenantId: string;
  /** "ts expires_at data" on each line, in the order of time and writing. */
  lines: string;
}

/** The new points of one key. */
export interface Arrivals extends Points {
  entityId: string;
  tenantId: string;
  key: string;
  expiries: number[];
}

/** Sorts rows into series. `replaced` counts the points that a later one of them wrote over. */
export function arrivalsOf(entities: RawRows[]): { series: Arrivals[]; replaced: number } {
  const series: Arrivals[] = [];
  let replaced = 0;
  for (const { entityId, tenantId, lines } of entities) {
    const ofEntity = new Map<string, Arrivals>();
    let [ts, expiresAt] = [0, 0];
    const add = (key: string, text: string): void => {
      let arrivals = ofEntity.get(key);
      if (!arrivals) {
        ofEntity.set(key, (arrivals = { entityId, tenantId, key, times: [], texts: [], expiries: [] }));
        series.push(arrivals);
      }
      let at = arrivals.times.length;
      if (at > 0 && arrivals.times[at - 1] === ts) {
        at--;
        replaced++;
      }
      arrivals.times[at] = ts;
      arrivals.texts[at] = text;
      arrivals.expiries[at] = expiresAt;
    };
    for (const line of lines.split("\n")) {
      const tsEnd = line.indexOf(" ");
      const expiryEnd = line.indexOf(" ", tsEnd + 1);
      ts = Number(line.slice(0, tsEnd));
      expiresAt = Number(line.slice(tsEnd + 1, expiryEnd));
      forEachMember(line, expiryEnd + 1, add);
    }
  }
  return { series, replaced };
}
