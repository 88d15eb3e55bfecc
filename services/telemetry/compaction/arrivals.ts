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

/** Cuts up the JSON object, valid and without blanks, that ends the text. Values stay text, and so exact. */
function forEachMember(json: string, brace: number, visit: (key: string, text: string) => void): void {
  for (let start = brace + 1; start < json.length - 1;) {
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
