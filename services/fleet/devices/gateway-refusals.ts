import { GatewayError } from "../../../core/errors.js";
import { boundedCache } from "../../../core/pacing/cache.js";
import { type Bus, BUS_GAP } from "../../../platform/bus.js";
import { RELATION_SAVED } from "../../entities/relations/relations.js";
import type { Devices } from "./devices.js";
import type { DeviceDirectory, DeviceIdentity } from "./directory.js";
import { DEVICE_CHANGED } from "../../entities/device-topics.js";

/** Why a gateway may not act for a name, and the device of that name if that is the cause. */
export interface Refusal {
  error: GatewayError;
  device?: DeviceIdentity | undefined;
}

const MOST_ENTRIES = 100_000;
/** Events end a refusal; this covers one that was lost unnoticed. */
const TRUST_MS = 60_000;
const ANY_DEVICE = "*";

/** Remembers refusals, since a gateway keeps reporting the device, and must not cost a query each time. */
export class GatewayRefusals {
  private readonly refusals = boundedCache<Refusal & { gateway: DeviceIdentity; at: number }>(MOST_ENTRIES, {
    ttl: TRUST_MS,
  });
  /** By device, the number of its last change. */
  private readonly changes = boundedCache<number>(MOST_ENTRIES, { ttl: TRUST_MS });
  private changeCount = 0;

  constructor(private readonly parts: { bus: Bus; devices: Devices; directory: DeviceDirectory }) {
    const { bus } = parts;
    bus.subscribe(DEVICE_CHANGED, ({ deviceId }) => this.note([deviceId, ANY_DEVICE]));
    bus.subscribe(RELATION_SAVED, (ends) => this.note(ends.map(({ id }) => id)));
    bus.subscribe(BUS_GAP, () => this.refusals.clear());
  }

  /** What `admit` gives, or the lasting refusal that it throws or threw before. */
  async attempt<T>(
    gateway: DeviceIdentity,
    name: string,
    type: string | undefined,
    admit: () => Promise<T>,
  ): Promise<T | Refusal> {
    const key = JSON.stringify([gateway.id, name, type]);
    const known = this.refusals.get(key);
    // Without a device the gateway may be at its limit, and any deletion may have made room.
    const concerned = known?.device ? [known.device.id] : [gateway.id, ANY_DEVICE];
    if (known?.gateway === gateway && concerned.every((id) => (this.changes.get(id) ?? 0) <= known.at))
      return known;
    const at = this.changeCount;
    try {
      return await admit();
    } catch (error) {
      if (!(error instanceof GatewayError) || !["forbidden", "over_limit"].includes(error.code)) throw error;
      const found = await this.parts.devices.findByName(gateway.tenantId, name);
      const refusal = { error, device: found && (await this.parts.directory.find(found.id)), gateway, at };
      this.refusals.set(key, refusal);
      return refusal;
    }
  }

  private note(ids: string[]): void {
    for (const id of ids) this.changes.set(id, ++this.changeCount);
  }
}
