import { codeOf, GatewayError, notFound, quoted } from "../../../core/errors.js";
import { boundedCache } from "../../../core/pacing/cache.js";
import type { Database } from "../../../platform/postgres/database.js";
import { isDatabaseAway } from "../../../platform/postgres/errors.js";
import type { Devices } from "../../fleet/devices/devices.js";
import type { DeviceDirectory, DeviceIdentity } from "../../fleet/devices/directory.js";
import type { Origin } from "../runtime/diagnostics.js";
import type { UplinkResult } from "./converter.js";
import { BY_DEVICE } from "../../entities/events.js";

export interface Creator extends Origin {
  /** How many devices it may create; with 0, it serves only those that exist. */
  maxDevices: number;
}

const MOST_NAMES = 100_000;
const REFUSAL_MS = 10_000;

/** Finds the devices that converters name, and creates those that are missing. */
export class NamedDevices {
  private readonly known = boundedCache<DeviceIdentity>(MOST_NAMES);

  /** Spares a query for each message. What is kept meanwhile goes on by itself if the device exists by then. */
  private readonly overLimit = boundedCache<GatewayError>(MOST_NAMES, { ttl: REFUSAL_MS });

  constructor(private readonly parts: { database: Database; devices: Devices; directory: DeviceDirectory }) {}

  async admit(creator: Creator, result: UplinkResult): Promise<DeviceIdentity> {
    const { directory, devices } = this.parts;
    const { deviceName } = result;
    const key = creator.tenantId + deviceName;
    const last = this.known.get(key);
    let device =
      last &&
      (await directory
        .find(last.id)
        .catch((error: unknown) => (isDatabaseAway(error) ? last : Promise.reject(error))));
    if (device?.name !== deviceName) {
      const attempt = JSON.stringify([creator.origin, creator.maxDevices, key]);
      const refusal = this.overLimit.get(attempt);
      if (refusal) throw refusal;
      const find = async (): Promise<string> =>
        (await devices.findByName(creator.tenantId, deviceName))?.id ?? this.create(creator, result);
      // Another process may have created it at the same moment.
      const id = await find().catch((error: unknown) => {
        if (codeOf(error) === "over_limit" && creator.maxDevices > 0)
          this.overLimit.set(attempt, error as GatewayError);
        return codeOf(error) === "invalid" ? find() : Promise.reject(error);
      });
      device = await directory.find(id);
    }
    if (!device) throw notFound(`The device ${quoted(deviceName)}`);
    this.known.set(key, device);
    return device;
  }

  private async create(
    { tenantId, origin, maxDevices }: Creator,
    { deviceName: name, deviceType: type, deviceLabel: label }: UplinkResult,
  ): Promise<string> {
    const { database, devices } = this.parts;
    return database.transaction(async (transaction) => {
      await transaction.query("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", [tenantId + origin]);
      const raced = await devices.findByName(tenantId, name, transaction);
      if (raced) return raced.id;
      const [created] = await transaction.query<{ count: number }>(
        "SELECT count(*) FROM converter_device WHERE tenant_id = $1 AND origin = $2",
        [tenantId, origin],
      );
      if (created!.count >= maxDevices)
        throw new GatewayError("over_limit", {
          problem: `The device ${quoted(name)} was not created: the limit of ${maxDevices} devices is reached.`,
          fix: "Create it yourself, or raise maxDevices.",
        });
      const device = await devices.insert(transaction, { tenantId, name, type, label }, BY_DEVICE);
      await transaction.query("INSERT INTO converter_device VALUES ($1, $2, $3)", [
        device.id,
        tenantId,
        origin,
      ]);
      return device.id;
    });
  }
}
