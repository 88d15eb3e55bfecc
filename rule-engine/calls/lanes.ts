import type { Secrets } from "../../platform/installation/secrets.js";
import type { Connection, Database } from "../../platform/postgres/database.js";
import {
  type LaneName,
  listLanes,
  lockLanes,
  readHeads,
  readSets,
  type SetHead,
  unlockLanes,
} from "../../services/rules/calls/sets.js";
import { Allowance } from "./allowance.js";
import { CallSet } from "./call-set.js";
import { type Appetite, Lane } from "./lane.js";

const MIB = 2 ** 20;
/** Beyond this, a tenant's lanes load only what they can start at once. */
const READ_AHEAD_BYTES_OF_TENANT = 8 * MIB;
/** PostgreSQL ends the session of a dispatcher that is silent for this long, which frees its lanes. */
const FROZEN_AFTER = "15s";
/** An idle connection is a PostgreSQL process with its memory. */
const IDLE_SESSION_MS = 10_000;

/**
 * The lanes that one dispatcher holds, as advisory locks on the connection that settles their calls. So a killed
 * dispatcher frees them at once, and one that has lost them cannot settle.
 */
export class Lanes {
  /** Present while there are lanes, and for a moment after. */
  session: Connection | undefined;
  private readonly held = new Map<string, Lane>();
  /** Lanes that may have new sets, with their tenants. */
  private readonly announced = new Map<string, string>();
  /** Another dispatcher has them. They are tried again at the next look. */
  private readonly foreign = new Set<string>();
  /** Lost with attempts under way. They are not taken again before those end. */
  private lost: Lane[] = [];
  private readonly room = new Allowance({ total: 64 * MIB, ofTenant: 32 * MIB, reserve: MIB / 4 });
  private usedAt = 0;

  constructor(private readonly parts: { database: Database; secrets: Secrets }) {}

  get tenantIds(): string[] {
    return [...new Set(Array.from(this.held.values(), ({ tenantId }) => tenantId))];
  }

  announce(lanes: LaneName[]): void {
    for (const { lane, tenantId } of lanes) if (!this.foreign.has(lane)) this.announced.set(lane, tenantId);
  }

  cancel(prefix: string): void {
    for (const lane of this.held.values()) if (lane.name.startsWith(prefix)) this.closeLane(lane);
  }

  /** Finds the lanes of which no announcement came, and lets go of those that are empty or were cancelled. */
  async look(): Promise<void> {
    const stored = await listLanes(this.session ?? this.parts.database);
    const names = new Set(stored.map(({ lane }) => lane));
    const over = [...this.held.values()].filter(({ name, isClosed }) => isClosed || !names.has(name));
    this.foreign.clear();
    this.announce(stored);
    if (!this.session) return;
    if (this.held.size > 0) this.usedAt = performance.now();
    else if (stored.length === 0 && performance.now() - this.usedAt > IDLE_SESSION_MS) return this.letGo();
    for (const lane of over) {
      this.closeLane(lane);
      this.held.delete(lane.name);
    }
    await unlockLanes(
      this.session,
      over.map(({ name }) => name),
    );
  }

  /** Takes the announced lanes that are free. True if there were any. */
  async claim(): Promise<boolean> {
    const wanted = new Map(this.announced);
    this.announced.clear();
    this.lost = this.lost.filter(({ underWay }) => underWay > 0);
    for (const { name } of this.lost) wanted.delete(name);
    for (const name of wanted.keys()) {
      const lane = this.held.get(name);
      if (lane) lane.hasMore = wanted.delete(name);
    }
    if (wanted.size === 0) return false;
    const locked = await lockLanes(this.session ?? (await this.connect()), [...wanted.keys()]);
    for (const name of locked) this.held.set(name, new Lane(name, wanted.get(name)!));
    for (const name of wanted.keys()) if (!this.held.has(name)) this.foreign.add(name);
    return locked.length > 0;
  }

  /** Loads the next sets of all lanes in two statements, and gives the lanes that got any. */
  async load(): Promise<Set<Lane>> {
    const { session } = this;
    const loaded = new Set<Lane>();
    const chosen = session ? await this.choose(session) : [];
    if (chosen.length === 0) return loaded;
    for (const stored of await readSets(session!, chosen)) {
      const lane = this.held.get(stored.lane)!;
      if (lane.isClosed) continue;
      lane.add(new CallSet(stored, lane.tenantId, this.parts.secrets));
      this.room.take(lane.tenantId, stored.bytes);
      loaded.add(lane);
    }
    return loaded;
  }

  unload(lane: Lane, set: CallSet): void {
    if (lane.isClosed) return;
    lane.remove(set);
    this.room.giveBack(lane.tenantId, set.bytes);
  }

  /** Gives up all lanes. Their calls that are not settled will be made again. */
  async letGo(): Promise<void> {
    const { session } = this;
    for (const lane of this.held.values()) this.closeLane(lane);
    this.lost = [...this.lost, ...this.held.values()];
    this.held.clear();
    this.session = undefined;
    await session?.close();
  }

  /** By size first, so that no answer of the database is larger than the room for it. */
  private async choose(session: Connection): Promise<number[]> {
    const hungry = new Map(
      [...this.held.values()]
        .filter((lane) => lane.hasMore && !lane.isClosed && this.room.hasRoom(lane.tenantId))
        .map((lane) => [lane.name, lane.appetite()] as const)
        .filter(([, want]) => this.mayLoad(want)),
    );
    if (hungry.size === 0) return [];
    const heads = await readHeads(
      session,
      Array.from(hungry, ([lane, { sets }]) => ({ lane, sets })),
      [...hungry.values()].flatMap(({ lane }) => [...lane.sets.keys()]),
    );
    const chosen: SetHead[] = [];
    for (const { lane } of hungry.values()) lane.hasMore = false;
    for (const head of heads) {
      const want = hungry.get(head.lane)!;
      const fits = this.mayLoad(want);
      if (!fits || --want.sets === 0) want.lane.hasMore = true;
      if (!fits) continue;
      want.calls -= head.waiting;
      want.bytes -= head.bytes;
      want.isStarved = false;
      this.room.take(want.lane.tenantId, head.bytes);
      chosen.push(head);
    }
    for (const { lane, bytes } of chosen) this.room.giveBack(hungry.get(lane)!.lane.tenantId, bytes);
    return chosen.map(({ id }) => id);
  }

  private mayLoad({ lane, calls, bytes, isStarved }: Appetite): boolean {
    if (calls <= 0 || bytes <= 0 || !this.room.hasRoom(lane.tenantId)) return false;
    return isStarved || this.room.usedBy(lane.tenantId) < READ_AHEAD_BYTES_OF_TENANT;
  }

  private closeLane(lane: Lane): void {
    this.room.giveBack(lane.tenantId, lane.bytes);
    lane.close();
  }

  private async connect(): Promise<Connection> {
    const session = (this.session = await this.parts.database.connect());
    this.usedAt = performance.now();
    await session.query(
      "SELECT set_config('idle_session_timeout', $1, false), set_config('idle_in_transaction_session_timeout', $1, false)",
      [FROZEN_AFTER],
    );
    return session;
  }
}
