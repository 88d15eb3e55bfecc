import { setKey } from "../../core/json/value.js";
import type { Sql } from "../../platform/postgres/database.js";
import { type EntityData, readEntityData, type TextPoint } from "./entity-data.js";
import type { EntityKey } from "./schema.js";
import { SCOPE_OF_KEY } from "./statement.js";
import { type Change, type LivePoint, textOf } from "../data/live/changes.js";
import { markOfText } from "../data/live/marks.js";

export interface LatestValue {
  id: string;
  key: EntityKey;
  point: TextPoint;
}

function covers({ type }: EntityKey, kind: Change["kind"]): boolean {
  return type === "ATTRIBUTE" ? kind.endsWith("_SCOPE") : kind === (SCOPE_OF_KEY[type] ?? type);
}

export function putLatest({ latest }: EntityData, { key: { type, key }, point }: LatestValue): void {
  setKey((latest[type] ??= {}), key, point);
}

const shown = new WeakMap<LivePoint, { point: TextPoint; mark: string }>();

/** The same objects for all subscribers, by which they can tell that they share a frame. */
function shownOf(live: LivePoint): { point: TextPoint; mark: string } {
  if (!shown.has(live)) {
    const value = textOf(live[2]);
    shown.set(live, { point: { ts: live[1], value }, mark: markOfText(value) });
  }
  return shown.get(live)!;
}

/** Knows the latest values that the subscriber of an entity query has. */
export class LatestValuesCursor {
  private readonly sent = new Map<string, { ts: number; mark: string; rank: number }>();

  constructor(
    private readonly sql: Sql,
    private readonly entities: EntityData["entityId"][],
    private readonly keys: EntityKey[],
  ) {}

  /** What differs from what was sent: at first, everything. */
  async readMissed(): Promise<LatestValue[]> {
    return (await readEntityData(this.sql, this.entities, this.keys))
      .flatMap(({ entityId: { id }, latest }) =>
        this.keys.map((key) => ({ id, key, point: latest[key.type]![key.key]! })),
      )
      .filter((value) => this.note(value, markOfText(value.point.value)));
  }

  accept({ entity: { id }, kind, points }: Change): LatestValue[] {
    const keys = this.keys.filter((key) => covers(key, kind));
    return points.flatMap((live) => {
      const [name, ts, json] = live;
      return keys
        .filter(({ key }) => key === name)
        .map((key) => ({ id, key, point: shownOf(live).point }))
        .filter((value) => {
          const isOlder =
            kind === "TIME_SERIES" && json !== null && ts < (this.sent.get(nameOf(value))?.rank ?? ts);
          return !isOlder && this.note(value, shownOf(live).mark);
        });
    });
  }

  /** Whether it is news. */
  private note(latest: LatestValue, mark: string): boolean {
    const [{ ts }, sent] = [latest.point, this.sent.get(nameOf(latest))];
    // A field's time is only that of its reading.
    if (sent?.mark === mark && (sent.ts === ts || latest.key.type === "ENTITY_FIELD")) return false;
    this.sent.set(nameOf(latest), { ts, mark, rank: Math.min(ts, Date.now()) });
    return true;
  }
}

const nameOf = ({ id, key: { type, key } }: LatestValue): string => `${id}${type} ${key}`;
