import type { Point } from "../../../core/contracts/data.js";
import { invalid } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { bucketsOf, dividesRange, type Intervals } from "../telemetry/buckets.js";
import { type Aggregate, ALL_TIME, readAggregates, readHistory } from "../telemetry/history.js";
import { readLatest } from "../telemetry/latest.js";
import type { TimeRange } from "../telemetry/pages.js";
import type { LivePoint } from "./changes.js";
import { markOf } from "./marks.js";

export interface RangeRequest extends TimeRange, Intervals {
  keys: string[];
  limit: number;
  agg: Aggregate | "NONE";
}

/** How many more points one frame may hold. */
export interface Room {
  points: number;
}

const MOST_FRAME_POINTS = 200_000;
const MOST_MISSED_PER_KEY = 10_000;
const MOST_KEYS = 20_000;
/** For this long after a read, the bus may still bring points that the read had. */
const ECHO_MS = 10_000;

export const newRoom = (): Room => ({ points: MOST_FRAME_POINTS });

const livePoint = (key: string, { ts, value }: Point): LivePoint => [key, ts, stringifyJson(value)];

const echoOf = (point: LivePoint): string => [point[0], point[1], markOf(point)].join("\0");

/** Raw points come newest first, and aggregates oldest first. */
export async function readRange(
  sql: Sql,
  entityId: string,
  request: RangeRequest,
  room: Room,
): Promise<LivePoint[]> {
  const { keys, startTs, endTs, limit, agg } = request;
  if (startTs > endTs) throw invalid(`startTs (${startTs}) is after endTs (${endTs}).`);
  const buckets = agg !== "NONE" && dividesRange(request) && (await bucketsOf({ startTs, endTs }, request));
  const found: LivePoint[] = [];
  for (const key of keys) {
    const series = { entityId, key, startTs, endTs };
    const points = await (agg === "NONE" || !buckets
      ? readHistory(sql, series, Math.min(limit, room.points + 1), "DESC")
      : readAggregates(sql, series, agg, buckets));
    if ((room.points -= points.length) < 0)
      throw invalid(`The frame would hold more than ${MOST_FRAME_POINTS} points.`, "Use a lower limit.");
    for (const point of points) found.push(livePoint(key, point));
  }
  return found;
}

/** Knows how far a subscriber has got in an entity's telemetry. */
export class SeriesCursor {
  /** `rank` is the time, or the moment of sending if that was earlier: a bad clock must freeze nothing. */
  private readonly newest = new Map<string, { ts: number; rank: number; mark: string | null }>();
  private readonly wanted: Set<string> | undefined;
  private echoes: Set<string> | undefined;
  private echoTimer: NodeJS.Timeout | undefined;

  /** Without `keys`, all of them. */
  constructor(
    private readonly sql: Sql,
    private readonly entityId: string,
    private readonly keys: string[] | undefined,
    private readonly dropsOlder: boolean,
  ) {
    this.wanted = keys && new Set(keys);
  }

  async readLatest(): Promise<LivePoint[]> {
    return this.accept(await this.latest());
  }

  /** Follow it with `readMissed`, for what came between the window's end and now. */
  async readWindow(window: RangeRequest, room: Room): Promise<LivePoint[]> {
    for (const [key, ts, json] of await this.latest())
      this.advance(ts < window.endTs ? [key, ts, json] : [key, window.endTs - 1, null]);
    const points = await readRange(this.sql, this.entityId, window, room);
    if (window.agg === "NONE" || !dividesRange(window)) this.expectEchoes(points);
    return points;
  }

  /** What was stored after each key's newest sent point, oldest first, and the keys deleted since. */
  async readMissed(): Promise<LivePoint[]> {
    const { sql, entityId } = this;
    const [latest, gone] = [await this.latest(), new Set(this.newest.keys())];
    const missed: LivePoint[] = [];
    for (const point of latest) {
      const [key, ts] = point;
      const sent = this.newest.get(key);
      gone.delete(key);
      if (sent?.ts === ts && sent.mark === markOf(point)) continue;
      const series = { entityId, key, startTs: sent ? sent.ts + 1 : ALL_TIME.startTs, endTs: ts };
      const limit = Math.min(MOST_MISSED_PER_KEY, MOST_FRAME_POINTS - missed.length);
      if (series.startTs < ts && limit > 0)
        for (const earlier of (await readHistory(sql, series, limit, "DESC")).reverse())
          missed.push(livePoint(key, earlier));
      missed.push(point);
    }
    for (const key of gone) missed.push([key, 0, null]);
    const news = this.accept(missed);
    this.expectEchoes(news);
    return news;
  }

  /** Those of `points` that are to be sent. */
  accept(points: LivePoint[]): LivePoint[] {
    return points.filter((point) => {
      const [key, ts, json] = point;
      if (this.wanted && !this.wanted.has(key)) return false;
      if (json === null) {
        this.newest.delete(key);
        this.echoes = undefined;
        return true;
      }
      const sent = this.newest.get(key);
      if (sent && ts < sent.rank) return !this.dropsOlder && !this.isEcho(point);
      if (sent?.ts === ts && sent.mark === markOf(point)) return false;
      this.advance(point);
      return !this.isEcho(point);
    });
  }

  private async latest(): Promise<LivePoint[]> {
    return Array.from(await readLatest(this.sql, this.entityId, this.keys), (entry) => livePoint(...entry));
  }

  private advance(point: LivePoint): void {
    const [key, ts] = point;
    if (this.newest.size < MOST_KEYS || this.newest.has(key))
      this.newest.set(key, { ts, rank: Math.min(ts, Date.now()), mark: markOf(point) });
  }

  private isEcho(point: LivePoint): boolean {
    return this.echoes?.has(echoOf(point)) ?? false;
  }

  private expectEchoes(points: LivePoint[]): void {
    if (points.length === 0) return;
    if (!this.echoes || this.echoes.size > MOST_FRAME_POINTS) this.echoes = new Set();
    for (const point of points) this.echoes.add(echoOf(point));
    clearTimeout(this.echoTimer);
    this.echoTimer = setTimeout(() => (this.echoes = undefined), ECHO_MS).unref();
  }
}
