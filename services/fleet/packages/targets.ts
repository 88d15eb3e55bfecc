import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { JsonObject } from "../../../core/json/value.js";
import { columnsOf, type Connection, type Sql } from "../../../platform/postgres/database.js";
import { AttributeWrites } from "../../data/attributes/writes.js";
import { TelemetryWrites } from "../../data/telemetry/writes.js";
import { type Package, PACKAGE_TYPES, PACKAGES, type PackageType } from "../../entities/types/package.js";
import type { Assignment } from "../../entities/types/device.js";

const FIELDS = { FIRMWARE: "firmwareId", SOFTWARE: "softwareId" } as const;
const PREFIXES = { FIRMWARE: "fw", SOFTWARE: "sw" };
const ATTRIBUTES = ["title", "version", "tag", "size", "checksum", "checksum_algorithm", "url"];
const DEVICES_AT_ONCE = 2000;

export async function checkAssignment(sql: Sql, profileId: string, assignment: Assignment): Promise<void> {
  for (const type of PACKAGE_TYPES) {
    const id = assignment[FIELDS[type]]?.id;
    if (!id) continue;
    const [found] = await PACKAGES.where(sql, "ota_package.id = $1 AND profile_id = $2 FOR KEY SHARE", [
      id,
      profileId,
    ]);
    if (found?.type !== type)
      throw invalid(`${FIELDS[type]} is not a ${type.toLowerCase()} package of this device profile.`);
    if (!found.file && !found.url)
      throw invalid(`The package in ${FIELDS[type]} has no file yet.`, "Upload it first.");
  }
}

/**
 * Tells devices, or all devices of profiles, of the packages that they should have: their own, or
 * else their profile's.
 */
export async function updateTargets(transaction: Connection, given: EntityRef | EntityRef[]): Promise<void> {
  const changed = [given].flat();
  const attributes = new AttributeWrites();
  for (const type of PACKAGE_TYPES) {
    for (;;) {
      const devices = await retarget(transaction, changed, type);
      if (devices.length === 0) break;
      const packages = await PACKAGES.where(transaction, "ota_package.id = ANY($1)", [
        [...new Set(devices.map(({ packageId }) => packageId))],
      ]);
      const telemetry = new TelemetryWrites();
      for (const { id, tenantId, packageId } of devices) {
        const entity: EntityRef = { tenantId, entityType: "DEVICE", id };
        tell(
          entity,
          PREFIXES[type],
          packages.find((found) => found.id === packageId),
          attributes,
          telemetry,
        );
      }
      await attributes.flush(transaction);
      await telemetry.flush(transaction);
    }
  }
}

interface Retargeted {
  id: string;
  tenantId: string;
  packageId: string | null;
}

/** Brings the next devices' rows in `ota_target` up to date, and returns those devices. */
async function retarget(transaction: Sql, changed: EntityRef[], type: PackageType): Promise<Retargeted[]> {
  const devices = await transaction.query<Retargeted>(
    `SELECT device.id, device.tenant_id AS "tenantId", wanted AS "packageId"
     FROM device JOIN device_profile profile ON profile.id = profile_id
       CROSS JOIN CAST(coalesce(device.details -> $2 ->> 'id', profile.details -> $2 ->> 'id') AS uuid) wanted
       LEFT JOIN ota_target target ON target.device_id = device.id AND target.type = $3
     WHERE ${changed[0]?.entityType === "DEVICE" ? "device.id" : "profile.id"} = ANY($1) AND wanted IS DISTINCT FROM target.package_id LIMIT $4`,
    [changed.map(({ id }) => id), FIELDS[type], type, DEVICES_AT_ONCE],
  );
  if (devices.length === 0) return devices;
  const [ids, packageIds] = columnsOf(devices, ["id", "packageId"]);
  await transaction.query("DELETE FROM ota_target WHERE device_id = ANY($1) AND type = $2", [ids, type]);
  await transaction.query(
    "INSERT INTO ota_target SELECT id, $3, package_id FROM unnest($1::uuid[], $2::uuid[]) wanted (id, package_id) WHERE package_id IS NOT NULL",
    [ids, packageIds, type],
  );
  return devices;
}

function tell(
  entity: EntityRef,
  prefix: string,
  target: Package | undefined,
  attributes: AttributeWrites,
  telemetry: TelemetryWrites,
): void {
  const ts = Date.now();
  const prefixed = (start: string, values: JsonObject): JsonObject =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [`${start}_${name}`, value]));
  const names: JsonObject = target
    ? { title: target.title, version: target.packageVersion, tag: target.tag }
    : {};
  const { file, url } = target ?? {};
  const source: JsonObject = file
    ? { size: file.dataSize, checksum: file.checksum, checksum_algorithm: file.checksumAlgorithm }
    : url
      ? { url }
      : {};
  const shared = { ...names, ...source };
  const unused = ATTRIBUTES.filter((name) => !(name in shared)).map((name) => `${prefix}_${name}`);
  attributes.remove({ entity, scope: "SHARED_SCOPE", keys: unused });
  if (!target) return;
  attributes.add({ entity, scope: "SHARED_SCOPE", ts, values: prefixed(prefix, shared) });
  const queued = { ...prefixed(`target_${prefix}`, { ...names, ts }), [`${prefix}_state`]: "QUEUED" };
  telemetry.add({ entity, ts: ts - 1, arrivedAt: ts, values: queued });
  telemetry.add({ entity, ts, arrivedAt: ts, values: { [`${prefix}_state`]: "INITIATED" } });
}
