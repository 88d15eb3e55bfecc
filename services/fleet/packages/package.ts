import type { Sql } from "../../../platform/postgres/database.js";
import { type Entity, ENTITY_COLUMNS } from "../../entities/entities.js";
import type { ChecksumAlgorithm } from "./checksums.js";

export const PACKAGE_TYPES = ["FIRMWARE", "SOFTWARE"] as const;

export type PackageType = (typeof PACKAGE_TYPES)[number];

export interface PackageFile {
  fileName: string;
  contentType: string;
  checksumAlgorithm: ChecksumAlgorithm;
  checksum: string;
  dataSize: number;
}

export interface PackageFields {
  profileId: string;
  type: PackageType;
  title: string;
  /** `version` is the entity's own. */
  packageVersion: string;
  tag: string;
  /** For a package that devices fetch elsewhere. */
  url: string | null;
  additionalInfo: Record<string, unknown> | null;
}

export interface Package extends Entity, PackageFields {
  uploadId: string | null;
  file: PackageFile | null;
}

export const PACKAGE_COLUMNS = `${ENTITY_COLUMNS}, profile_id AS "profileId", ota_package.type, title,
  ota_package.version AS "packageVersion", tag, url, additional_info AS "additionalInfo", upload_id AS "uploadId", file`;
export const PACKAGE_FROM = "ota_package JOIN entity USING (id, tenant_id)";

export function selectPackages(sql: Sql, where: string, values: unknown[]): Promise<Package[]> {
  return sql.query<Package>(`SELECT ${PACKAGE_COLUMNS} FROM ${PACKAGE_FROM} WHERE ${where}`, values);
}

/** ThingsBoard's OtaPackageInfo. */
export function packageJson(found: Package): object {
  return {
    id: { entityType: "OTA_PACKAGE", id: found.id },
    createdTime: found.createdTime,
    tenantId: { entityType: "TENANT", id: found.tenantId },
    deviceProfileId: { entityType: "DEVICE_PROFILE", id: found.profileId },
    type: found.type,
    title: found.title,
    name: found.title,
    version: found.packageVersion,
    tag: found.tag,
    url: found.url,
    hasData: found.file !== null,
    ...(found.file ?? {
      fileName: null,
      contentType: null,
      checksumAlgorithm: null,
      checksum: null,
      dataSize: null,
    }),
    additionalInfo: found.additionalInfo,
  };
}
