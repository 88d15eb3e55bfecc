import { Worker } from "node:worker_threads";
import { packageFile } from "../../platform/package.js";
import { waitFor } from "../child.js";
import { quantile } from "../results.js";
import type { Scratch } from "../scratch.js";
import type { Device } from "../servers/fleet.js";
import type { Tidegate } from "../servers/tidegate.js";

export interface QuietPlan {
  port: number;
  databaseUrl: string;
  devices: Device[];
  everyMs: number;
  most: number;
}

export interface Timing {
  n: number;
  sentAt: number;
  pubackMs: number;
  lagMs: number;
}

/** The first two are 95th percentiles. */
export interface Service {
  lagMs: number;
  pubackMs: number;
  worstLagMs: number;
}

const PATIENCE_MS = 20_000;

/** The tenant that must not notice its neighbour. It sends 40 readings a second. */
export class QuietTenant {
  private readonly timings: (Timing | undefined)[] = [];
  private failure: Error | undefined;

  constructor(scratch: Scratch, { ports, database, devices }: Tidegate) {
    const workerData: QuietPlan = {
      port: ports.mqtt!,
      databaseUrl: database.url,
      devices,
      everyMs: 25,
      most: 100_000,
    };
    const thread = new Worker(packageFile("dist/loadtest/programs/quiet-devices.js"), {
      workerData,
      execArgv: [],
    });
    thread.on("message", (timing: Timing) => (this.timings[timing.n] = timing));
    thread.on("error", (error) => (this.failure = error));
    scratch.onEnd(() => thread.terminate());
  }

  /** Waits for every message that was sent up to `to`, so that the slowest are not left out. */
  async serviceBetween(from: number, to: number): Promise<Service> {
    const timings = await waitFor("the quiet tenant's messages", PATIENCE_MS, () => {
      if (this.failure) throw this.failure;
      const end = this.timings.findIndex((timing) => !timing || timing.sentAt > to);
      return this.timings[end] && (this.timings.slice(0, end) as Timing[]);
    });
    const within = timings.filter(({ sentAt }) => sentAt >= from);
    const lags = within.map(({ lagMs }) => lagMs);
    return {
      lagMs: quantile(lags, 0.95),
      pubackMs: quantile(
        within.map(({ pubackMs }) => pubackMs),
        0.95,
      ),
      worstLagMs: quantile(lags, 1),
    };
  }
}
