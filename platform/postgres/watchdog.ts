import { setTimeout as sleep } from "node:timers/promises";
import { withDeadline } from "../../core/pacing/async.js";
import { Client, type ClientOptions } from "./connecting/client.js";

interface Waiting {
  pid: number;
  client: Client;
  /** When the statement was sent, or its bytes last moved. */
  since: number;
  bytesMoved: number;
  /** How many looks in a row found PostgreSQL not working on it. */
  strikes: number;
}

const SUSPECT_AFTER_MS = 2000;
const LOOK_EVERY_MS = 1000;
const PROBE_TIMEOUT_MS = 2000;

/**
 * Tells a slow query from a connection that was cut without a word, by asking over a new one
 * whether PostgreSQL is working on it. A time-out alone would have to be as long as the slowest query.
 * On a slow link PostgreSQL only waits, so bytes that flow count as life too.
 */
export class Watchdog {
  private readonly waiting = new Set<Waiting>();
  private isLooking = false;

  constructor(private readonly options: ClientOptions) {}

  /** For one statement of the backend `pid`. Returns the function to call when its answer has come. */
  watch(pid: number, client: Client): () => void {
    const waiting = { pid, client, since: performance.now(), bytesMoved: client.bytesMoved, strikes: 0 };
    this.waiting.add(waiting);
    if (!this.isLooking) void this.keepLooking();
    return () => void this.waiting.delete(waiting);
  }

  private async keepLooking(): Promise<void> {
    this.isLooking = true;
    while (this.waiting.size > 0) {
      await sleep(LOOK_EVERY_MS, undefined, { ref: false });
      // While PostgreSQL cannot be asked, nothing is known.
      await this.look().catch(() => undefined);
    }
    this.isLooking = false;
  }

  private async look(): Promise<void> {
    const suspects = [...this.waiting].filter((waiting) => silenceOf(waiting) > SUSPECT_AFTER_MS);
    if (suspects.length === 0) return;
    const probe = new Client({ ...this.options, connectTimeoutMs: PROBE_TIMEOUT_MS });
    try {
      await probe.connect();
      const asked = probe.query<{ pid: number; isWorking: boolean }>(
        `SELECT pid, wait_event_type IS DISTINCT FROM 'Client' AS "isWorking" FROM pg_stat_activity WHERE pid = ANY($1)`,
        [suspects.map(({ pid }) => pid)],
      );
      const { rows } = await withDeadline(asked, PROBE_TIMEOUT_MS, () => new Error());
      for (const suspect of suspects) {
        const backend = rows.find(({ pid }) => pid === suspect.pid);
        const mayBeUnderWay = silenceOf(suspect) < Math.max(SUSPECT_AFTER_MS, suspect.client.deliveryMs);
        suspect.strikes = backend && (backend.isWorking || mayBeUnderWay) ? 0 : suspect.strikes + 1;
        // One look can fall between two packets of a healthy exchange.
        if (suspect.strikes >= 2 && this.waiting.has(suspect)) suspect.client.destroy();
      }
    } finally {
      probe.destroy();
    }
  }
}

function silenceOf(waiting: Waiting): number {
  const { bytesMoved } = waiting.client;
  if (bytesMoved !== waiting.bytesMoved)
    Object.assign(waiting, { bytesMoved, since: performance.now(), strikes: 0 });
  return performance.now() - waiting.since;
}
