import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";

interface Waiting {
  pid: number;
  since: number;
  /** How many looks in a row found PostgreSQL not working on it. */
  strikes: number;
  onCut: () => void;
}

const SUSPECT_AFTER_MS = 2000;
const LOOK_EVERY_MS = 1000;
const PROBE_TIMEOUT_MS = 2000;

/**
 * Tells a slow query from a connection that was cut without a word, by asking over a new one
 * whether PostgreSQL is working on it. A time-out alone would have to be as long as the slowest query.
 */
export class Watchdog {
  private readonly waiting = new Set<Waiting>();
  private isLooking = false;

  constructor(private readonly config: pg.ClientConfig) {}

  /** For one statement of the backend `pid`. Returns the function to call when its answer has come. */
  watch(pid: number, onCut: () => void): () => void {
    const waiting = { pid, since: performance.now(), strikes: 0, onCut };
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
    const suspects = [...this.waiting].filter(({ since }) => performance.now() - since > SUSPECT_AFTER_MS);
    if (suspects.length === 0) return;
    const probe = new pg.Client({
      ...this.config,
      connectionTimeoutMillis: PROBE_TIMEOUT_MS,
      query_timeout: PROBE_TIMEOUT_MS,
    });
    probe.on("error", () => undefined);
    try {
      await probe.connect();
      const { rows } = await probe.query<{ pid: number }>(
        "SELECT pid FROM pg_stat_activity WHERE pid = ANY($1) AND wait_event_type IS DISTINCT FROM 'Client'",
        [suspects.map(({ pid }) => pid)],
      );
      for (const suspect of suspects)
        suspect.strikes = rows.some(({ pid }) => pid === suspect.pid) ? 0 : suspect.strikes + 1;
      // One look can fall between two packets of a healthy exchange.
      for (const suspect of suspects) if (suspect.strikes >= 2 && this.waiting.has(suspect)) suspect.onCut();
    } finally {
      probe.connection.stream.destroy();
    }
  }
}
