import type { Database } from "../../../platform/postgres/database.js";
import type { KeyLimit } from "../../data/key-limit.js";
import type { TimedValues } from "../../data/telemetry/timeseries.js";
import { TelemetryWrites } from "../../data/telemetry/writes.js";
import { deviceSources } from "./export.js";

export type DeviceReading = TimedValues & { device: string };

/** Stores readings without events. Returns the names that no device has; their readings are left out. */
export async function importHistory(
  database: Database,
  tenantId: string,
  readings: DeviceReading[],
  keyLimit: KeyLimit,
): Promise<string[]> {
  const names = [...new Set(readings.map(({ device }) => device))];
  const ids = new Map<string, string>();
  // macOS may save "ü" as two characters.
  const spellings = names.flatMap((name) => [name, name.normalize()]);
  for await (const { name, id } of deviceSources(database, tenantId, { names: spellings })) ids.set(name, id);
  const idOf = (name: string): string | undefined => ids.get(name) ?? ids.get(name.normalize());
  const writes = new TelemetryWrites(undefined, keyLimit);
  const arrivedAt = Date.now();
  for (const { device, ts, values } of readings) {
    const id = idOf(device);
    if (id) writes.add({ entity: { tenantId, entityType: "DEVICE", id }, ts, arrivedAt, values });
  }
  await database.transaction((transaction) => writes.flush(transaction));
  return names.filter((name) => !idOf(name));
}
