import { stringifyJson } from "../../../core/json/stringify.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { type AttributeFilter, readAttributes } from "../attributes/attributes.js";
import type { Change, LivePoint } from "./changes.js";
import { markOf } from "./marks.js";

const MOST_KEYS = 20_000;

const marked = (point: LivePoint): LivePoint => [point[0], point[1], markOf(point)];

/** Knows which of an entity's attributes a subscriber has. */
export class AttributeCursor {
  /** By scope and key, with marks for values. */
  private sent = new Map<string, LivePoint>();

  constructor(
    private readonly sql: Sql,
    private readonly entityId: string,
    private readonly filter: AttributeFilter,
  ) {}

  /** What differs from what was sent: at first, everything. */
  async readMissed(): Promise<LivePoint[]> {
    const stored = new Map<string, LivePoint>();
    for (const { scope, key, lastUpdateTs, value } of await readAttributes(
      this.sql,
      this.entityId,
      this.filter,
    ))
      stored.set(scope + key, [key, lastUpdateTs, stringifyJson(value)]);
    const missed: LivePoint[] = [];
    for (const [name, [key]] of this.sent) if (!stored.has(name)) missed.push([key, 0, null]);
    for (const [name, point] of stored) if (!this.wasSent(name, point)) missed.push(point);
    this.sent = new Map(Array.from(stored, ([name, point]) => [name, marked(point)]));
    return missed.sort((a, b) => a[1] - b[1]);
  }

  /** Those of the change's points that are to be sent. */
  accept({ kind, points }: Change): LivePoint[] {
    const { scope, keys } = this.filter;
    if (scope ? kind !== scope : !kind.endsWith("_SCOPE")) return [];
    return points.filter((point) => {
      const [key, , json] = point;
      if (keys && !keys.includes(key)) return false;
      if (json === null) return this.sent.delete(kind + key) || this.sent.size >= MOST_KEYS;
      if (this.wasSent(kind + key, point)) return false;
      if (this.sent.size < MOST_KEYS || this.sent.has(kind + key)) this.sent.set(kind + key, marked(point));
      return true;
    });
  }

  private wasSent(name: string, point: LivePoint): boolean {
    const sent = this.sent.get(name);
    return sent?.[1] === point[1] && sent[2] === markOf(point);
  }
}
