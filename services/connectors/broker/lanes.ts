import { type Deferred, deferred } from "../../../core/pacing/async.js";
import type { Exchange, Queued } from "./exchanges.js";
import { Lane, type LaneParts, type Work } from "./lane.js";
import { sizeOf } from "./message.js";
import type { Publication, Turn } from "./turn.js";

/** Each takes a connection of the pool. */
const TURNS_AT_ONCE = 4;
const MESSAGE_WEIGHT = 512;
const STEP_WEIGHT = 8192;
const MOST_WEIGHT_OF_TENANT = 2 * 2 ** 20;
/** Beyond it, only tenants with next to nothing waiting are read. */
const MOST_WEIGHT_OF_ALL = 32 * 2 ** 20;

/** Gives each tenant with work a lane. When more lanes have work than can run, they take turns. */
export class Lanes {
  private readonly lanes = new Map<string, Lane>();
  private readonly ready: Lane[] = [];
  private readonly runners = new Set<Promise<void>>();
  private readonly reliefs = new Map<Lane, Deferred<void>>();
  private weight = 0;

  constructor(private readonly parts: LaneParts) {}

  publish(publication: Publication): Promise<void> {
    return this.add(publication.tenantId, publication, MESSAGE_WEIGHT + sizeOf(publication.message));
  }

  /** Nothing if the connection has lost its session. */
  exchange(tenantId: string, exchange: Exchange): Promise<Queued[] | undefined> {
    return this.add(tenantId, exchange, STEP_WEIGHT);
  }

  /** `step` may run twice, so it must change nothing but its turn. */
  run<T>(tenantId: string, step: (turn: Turn) => Promise<T>): Promise<T> {
    return this.add(tenantId, step, STEP_WEIGHT);
  }

  /** What the tenant should wait for before adding more, if anything. */
  congestion(tenantId: string): Promise<void> | undefined {
    const lane = this.lanes.get(tenantId);
    const most = this.weight > MOST_WEIGHT_OF_ALL ? STEP_WEIGHT : MOST_WEIGHT_OF_TENANT;
    if (!lane || lane.weight <= most) return undefined;
    if (!this.reliefs.has(lane)) this.reliefs.set(lane, deferred());
    return this.reliefs.get(lane)!.promise;
  }

  /** The same for the tenant that has most waiting. */
  worstCongestion(): Promise<void> | undefined {
    const [worst] = [...this.lanes.values()].sort((a, b) => b.weight - a.weight);
    return worst && this.congestion(worst.tenantId);
  }

  async drained(): Promise<void> {
    while (this.runners.size > 0) await Promise.all(this.runners);
  }

  private add<T>(tenantId: string, work: Work, weight: number): Promise<T> {
    let lane = this.lanes.get(tenantId);
    if (!lane) {
      this.lanes.set(tenantId, (lane = new Lane(tenantId, this.parts)));
      this.ready.push(lane);
      if (this.runners.size < TURNS_AT_ONCE) this.startRunner();
    }
    this.weight += weight;
    return lane.add(work, weight) as Promise<T>;
  }

  private startRunner(): void {
    const { promise, resolve } = deferred();
    this.runners.add(promise);
    const run = async (): Promise<void> => {
      for (let lane; (lane = this.ready.shift());) await this.giveTurn(lane);
      this.runners.delete(promise);
      resolve();
    };
    // What came in one chunk shares a turn.
    setImmediate(() => void run());
  }

  private async giveTurn(lane: Lane): Promise<void> {
    const doneWeight = await lane.takeTurn();
    this.weight -= doneWeight;
    if (lane.weight > 0) this.ready.push(lane);
    else this.lanes.delete(lane.tenantId);
    this.reliefs.get(lane)?.resolve();
    this.reliefs.delete(lane);
  }
}
