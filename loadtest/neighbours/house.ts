import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { RestClient } from "../../cli/client.js";
import { messageOf } from "../../core/errors.js";
import { Repeater, withDeadline } from "../../core/pacing/async.js";
import { packageFile } from "../../platform/package.js";
import type { Figure, Plan } from "../results.js";
import { type Scratch, withScratch } from "../scratch.js";
import { type Device, insertDevices } from "../servers/fleet.js";
import type { StartTidegate, Tidegate } from "../servers/tidegate.js";
import { ownMemoryBytes } from "../usage.js";
import { meteredHeap, peakHeapBytes } from "./heap.js";
import type { Neighbour } from "./neighbour.js";
import { QuietTenant, type Service } from "./quiet-tenant.js";
import { addSystemAdministrator, addTenant } from "./tenants.js";

const QUIET_DEVICES = 8;
const [WARM_UP_MS, BASELINE_MS] = [2000, 3000];
/** Enough messages for a percentile, and time for an action's after-effects. */
const LEAST_WATCH_MS = 2000;
const VISIT_TIMEOUT_MS = 100_000;
const HEALTH_EVERY_MS = 500;

export interface Visit {
  /** NaN where it could not be measured. */
  service: Service;
  heapBytes: number;
  processBytes: number;
  outcome: string;
  problems: string[];
  figures: Figure[];
}

const UNMEASURED: Service = { lagMs: NaN, pubackMs: NaN, worstLagMs: NaN };

const worseOf = (a: Service, b: Service): Service => ({
  lagMs: Math.max(a.lagMs, b.lagMs),
  pubackMs: Math.max(a.pubackMs, b.pubackMs),
  worstLagMs: Math.max(a.worstLagMs, b.worstLagMs),
});

/** A server with a quiet tenant, into which neighbours move one after the other. */
export class House {
  private fleets = 0;

  private constructor(
    private readonly tidegate: Tidegate,
    private readonly system: RestClient,
    private readonly quiet: QuietTenant,
    private readonly heapLog: string,
    /** Taken before any neighbour came, so that none's leftovers flatter the next. */
    readonly baseline: Service,
  ) {}

  static async open(scratch: Scratch, start: StartTidegate): Promise<House> {
    const heapLog = join(scratch.folder, "heap.log");
    const tidegate = await start(scratch, QUIET_DEVICES, {
      ...meteredHeap(heapLog),
      TIDEGATE_OUTBOUND_PRIVATE: "all",
      TIDEGATE_RULE_MODULES: packageFile("dist/loadtest/programs/fatal-node.js"),
    });
    const quiet = new QuietTenant(scratch, tidegate);
    const [system] = await Promise.all([addSystemAdministrator(tidegate), sleep(WARM_UP_MS)]);
    const from = Date.now();
    return new House(tidegate, system, quiet, heapLog, await quiet.serviceBetween(from, from + BASELINE_MS));
  }

  async host(neighbour: Neighbour, plan: Plan): Promise<Visit> {
    const visit: Visit = {
      service: UNMEASURED,
      heapBytes: NaN,
      processBytes: 0,
      outcome: "",
      problems: [],
      figures: [],
    };
    const note = (error: unknown): void => void visit.problems.push(messageOf(error));
    const [arrivedAt, windows] = [Date.now(), [] as { from: number; to?: number }[]];
    const watched = async <T>(action: () => Promise<T>): Promise<T> => {
      const window: (typeof windows)[number] = { from: Date.now() };
      windows.push(window);
      const [result] = await Promise.all([action(), sleep(LEAST_WATCH_MS)]);
      window.to = Date.now();
      return result;
    };
    const look = async (): Promise<void> => {
      visit.processBytes = Math.max(visit.processBytes, ownMemoryBytes(this.tidegate.child.pid!) || 0);
      if (!neighbour.endsEngine && visit.problems.length === 0) await this.checkHealth();
    };
    await withScratch(async (scratch) => {
      const watcher = new Repeater(HEALTH_EVERY_MS, look, note);
      scratch.onEnd(() => watcher.stop());
      const stay = async (): Promise<string> => {
        const { api, tenantId } = await addTenant(this.system, neighbour.title);
        const addDevices = (count: number): Promise<Device[]> =>
          insertDevices(this.tidegate.database, `noisy-${++this.fleets}-`, count, tenantId);
        const [device] = await addDevices(1);
        const addFigure = (figure: Figure): void => void visit.figures.push(figure);
        return neighbour.run({
          tidegate: this.tidegate,
          api,
          tenantId,
          device: device!,
          scratch,
          sized: (full) => plan.sized(full),
          addDevices,
          watched,
          addFigure,
        });
      };
      visit.outcome = await withDeadline(
        stay(),
        VISIT_TIMEOUT_MS,
        () => new Error("It did not end in time."),
      );
    }).catch(note);
    if (this.tidegate.child.hasEnded) note(new Error("The server's process ended."));
    else if (windows.length > 0) {
      const services = windows.map(({ from, to = Date.now() }) => this.quiet.serviceBetween(from, to));
      await Promise.all(services).then((all) => (visit.service = all.reduce(worseOf)), note);
    }
    return { ...visit, heapBytes: await peakHeapBytes(this.heapLog, arrivedAt) };
  }

  private async checkHealth(): Promise<void> {
    const response = await fetch(`${this.tidegate.api.url}/health`, {
      signal: AbortSignal.timeout(10_000),
    }).catch(() => {
      throw new Error("/health did not answer.");
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`/health failed: ${text.slice(0, 300)}`);
  }
}
