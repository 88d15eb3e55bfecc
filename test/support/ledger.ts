import { expect } from "vitest";
import { MERGED_COPIES, STORED_COPIES } from "./stored.js";
import { TELEMETRY } from "./raw-mqtt.js";

const MOST_PER_DEVICE = 20_000;

/** Devices that publish numbered messages at QoS 1, and a record of which were acknowledged. */
export class Ledger {
  acknowledged = 0;
  accounts = [];

  static async open(gateway, count) {
    const ledger = new Ledger();
    for (let n = 0; n < count; n++)
      ledger.accounts.push({ device: await gateway.api.createDevice(), sent: 0, acked: [] });
    return ledger;
  }

  /** Keeps `window` in flight for each device, until its connection ends or `pause`. Nothing is sent twice. */
  async publishTo(gateway, window = 16) {
    const clients = await Promise.all(this.accounts.map(({ device }) => gateway.connect(device)));
    const run = (this.run = { isPaused: false, inFlight: 0 });
    this.accounts.forEach((account, index) => {
      const next = () => {
        if (run.isPaused || account.sent >= MOST_PER_DEVICE || !clients[index].connected) return;
        const n = ++account.sent;
        run.inFlight++;
        clients[index].publish(TELEMETRY, `{"n":${n}}`, { qos: 1 }, (error) => {
          run.inFlight--;
          if (error) return;
          account.acked.push(n);
          this.acknowledged++;
          next();
        });
      };
      for (let slot = 0; slot < window; slot++) next();
    });
  }

  async untilMoreAcknowledged(count) {
    const goal = this.acknowledged + count;
    await expect.poll(() => this.acknowledged).toBeGreaterThanOrEqual(goal);
  }

  async pause() {
    this.run.isPaused = true;
    await expect.poll(() => this.run.inFlight).toBe(0);
  }

  /** Counts rows, since a read would hide a copy that has the same time. */
  async expectStoredOnceInOrder(gateway) {
    await expect.poll(() => gateway.metric("queue_bytes")).toBe(0);
    for (const { device, acked } of this.accounts) {
      const rows = await gateway.sql(
        `SELECT n FROM (${STORED_COPIES}) copy WHERE entity_id = $1 ORDER BY ts`,
        [device.id],
      );
      const stored = new Set(rows.map(({ n }) => n));
      expect(
        acked.filter((n) => !stored.has(n)),
        "lost",
      ).toEqual([]);
      expect(
        rows.filter(({ n }, at) => at > 0 && n <= rows[at - 1].n),
        "twice or out of order",
      ).toEqual([]);
      expect(await gateway.api.history(device, "n")).toHaveLength(rows.length);
    }
    expect(await gateway.sql(MERGED_COPIES), "twice").toEqual([{ replaced: 0 }]);
  }
}
