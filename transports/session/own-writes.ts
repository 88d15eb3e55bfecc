import { withDeadline } from "../../core/pacing/async.js";
import { boundedCache } from "../../core/pacing/cache.js";
import { untilProcessed } from "../../platform/queue/progress.js";
import type { DeviceIdentity } from "../../services/fleet/devices/directory.js";
import type { Services } from "../../services/services.js";

const MOST_DEVICES = 20_000;
const PATIENCE_MS = 3000;

/** An acknowledgement means queued, not stored. This lets a device read the attributes that it has just sent. */
export class OwnWrites {
  private readonly uploads = boundedCache<Promise<void>>(MOST_DEVICES);

  constructor(private readonly services: Pick<Services, "database" | "writer">) {}

  note(device: DeviceIdentity, queued: Promise<void>): void {
    this.uploads.set(device.id, queued);
  }

  /** With a long queue it gives up, and the read shows what is stored so far. */
  async settle({ id, source }: DeviceIdentity): Promise<void> {
    const queued = this.uploads.get(id);
    if (!queued) return;
    const { database, writer } = this.services;
    const giveUpAt = Date.now() + PATIENCE_MS;
    await withDeadline(queued, PATIENCE_MS, () => new Error())
      .then(() => untilProcessed(database, writer.lastWritten(source), giveUpAt - Date.now()))
      .catch(() => undefined);
    if (this.uploads.get(id) === queued) this.uploads.delete(id);
  }
}
