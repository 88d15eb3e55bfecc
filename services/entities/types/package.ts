import { type ChecksumAlgorithm, PackageJson, type PackageType } from "../../../core/contracts/packages.js";
import type { Entity } from "../entities.js";
import { defineEntity } from "../table.js";

export { PACKAGE_TYPES, type PackageType } from "../../../core/contracts/packages.js";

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

/** ThingsBoard's OtaPackageInfo. */
export function packageJson(found: Package): PackageJson {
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

export const PACKAGES = defineEntity({
  entityType: "OTA_PACKAGE",
  table: "ota_package",
  columns: `profile_id AS "profileId", ota_package.type, title, ota_package.version AS "packageVersion", tag, url,
    additional_info AS "additionalInfo", upload_id AS "uploadId", file`,
  nameColumn: "title",
  sortable: { title: "title", version: "ota_package.version", type: "ota_package.type", tag: "tag" },
  fields: { name: "of_ota_package.title", title: "of_ota_package.title" },
  access: { customerUsers: "readOwn" },
  json: PackageJson,
  toJson: packageJson,
});
