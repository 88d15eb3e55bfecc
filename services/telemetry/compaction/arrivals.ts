import type { Points } from "../chunk.js";

export interface RawRow {
  entityId: string;
  tenantId: string;
  ts: number;
  writeOrder: number;
  expiresAt: number;
  data: string;
}

/** The new points of one key. */
export interface Arrivals extends Points {
  entityId: string;
  tenantId: string;
  key: string;
  expiries: number[];
}

/** Sorts rows, given in the order of entity, time and writing, into series. */
export function arrivalsOf(rows: RawRow[]): { series: Arrivals[]; replaced: number } {
  const series: Arrivals[] = [];
  const ofEntity = new Map<string, Arrivals>();
  let replaced = 0;
  rows.forEach(({ entityId, tenantId, ts, expiresAt, data }, index) => {
    if (entityId !== rows[index - 1]?.entityId) ofEntity.clear();
    forEachMember(data, (key, text) => {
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
    });
  });
  return { series, replaced };
}

/** Cuts up a valid JSON object without blanks. Values stay text, so they stay exact and cost little. */
function forEachMember(json: string, visit: (key: string, text: string) => void): void {
  for (let start = 1; start < json.length - 1;) {
    const keyEnd = closingQuote(json, start);
    let end = keyEnd + 2;
    for (let depth = 0; end < json.length - 1; end++) {
      const character = json[end];
      if (character === '"') end = closingQuote(json, end);
      else if (character === "{" || character === "[") depth++;
      else if (character === "}" || character === "]") depth--;
      else if (character === "," && depth === 0) break;
    }
    const key = json.slice(start + 1, keyEnd);
    visit(key.includes("\\") ? (JSON.parse(`"${key}"`) as string) : key, json.slice(keyEnd + 2, end));
    start = end + 1;
  }
}

function closingQuote(json: string, opening: number): number {
  let at = opening + 1;
  while (at < json.length && json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
  return at;
}
