import type { GatewayError } from "../../../core/errors.js";
import { boundedCache } from "../../../core/pacing/cache.js";
import { type Bus, BUS_GAP } from "../../../platform/bus.js";
import { RELATION_SAVED } from "../../entities/relations/relations.js";
import type { DeviceDirectory, DeviceIdentity } from "./directory.js";
import type { ChildName, GatewayChildren } from "./gateway-children.js";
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

const keyOf = (gateway: DeviceIdentity, { name, type }: ChildName): string =>
  JSON.stringify([gateway.id, name, type]);

/** Remembers refusals, since a gateway keeps reporting the device, and must not cost a query each time. */
export class GatewayRefusals {
  private readonly refusals = boundedCache<Refusal & { gateway: DeviceIdentity; at: number }>(MOST_ENTRIES, {
    ttl: TRUST_MS,
  });
  /** By device, the number of its last change. */
  private readonly changes = boundedCache<number>(MOST_ENTRIES, { ttl: TRUST_MS });
  private changeCount = 0;

  constructor(private readonly parts: { bus: Bus; children: GatewayChildren; directory: DeviceDirectory }) {
    const { bus } = parts;
    bus.subscribe(DEVICE_CHANGED, ({ deviceId }) => this.note([deviceId, ANY_DEVICE]));
    bus.subscribe(RELATION_SAVED, (ends) => this.note(ends.map(({ id }) => id)));
    bus.subscribe(BUS_GAP, () => this.refusals.clear());
  }

  /** A refusal that still holds. */
  known(gateway: DeviceIdentity, child: ChildName): Refusal | undefined {
    const known = this.refusals.get(keyOf(gateway, child));
    if (known?.gateway !== gateway) return undefined;
    // Without a device the gateway may be at its limit, and any deletion may have made room.
    const concerned = known.device ? [known.device.id] : [gateway.id, ANY_DEVICE];
    return concerned.every((id) => (this.changes.get(id) ?? 0) <= known.at) ? known : undefined;
  }

  /** For different names: by name, the id of the device, which the directory then has at hand, or the refusal. */
  async attempt(gateway: DeviceIdentity, wanted: ChildName[]): Promise<Map<string, string | Refusal>> {
    const at = this.changeCount;
    const admissions = await this.parts.children.admitAll(gateway, wanted);
    const found = await this.parts.directory.reload([...admissions.values()].flatMap(({ id }) => id ?? []));
    const devices = new Map(found.map((device) => [device.id, device]));
    return new Map(
      wanted.map((child): [string, string | Refusal] => {
        const { id, error } = admissions.get(child.name)!;
        if (!error) return [child.name, id];
        const refusal = { error, device: devices.get(id ?? ""), gateway, at };
        this.refusals.set(keyOf(gateway, child), refusal);
        return [child.name, refusal];
      }),
    );
  }

  private note(ids: string[]): void {
    for (const id of ids) this.changes.set(id, ++this.changeCount);
  }
}
