import { z } from "zod";
import { bool, EntityId, extended, int, text, textOrNull } from "./common.js";
import { EntityJson, freeFields } from "./entities.js";

export const PACKAGE_TYPES = ["FIRMWARE", "SOFTWARE"] as const;
export type PackageType = (typeof PACKAGE_TYPES)[number];

export const CHECKSUM_ALGORITHMS = [
  "MD5",
  "SHA256",
  "SHA384",
  "SHA512",
  "CRC32",
  "MURMUR3_32",
  "MURMUR3_128",
] as const;
export type ChecksumAlgorithm = (typeof CHECKSUM_ALGORITHMS)[number];

export const PackageJson = extended("OtaPackageInfo", EntityJson, {
  deviceProfileId: EntityId,
  type: z.enum(PACKAGE_TYPES),
  title: text,
  version: text,
  tag: text,
  url: textOrNull,
  hasData: bool,
  fileName: textOrNull,
  contentType: textOrNull,
  checksumAlgorithm: z.enum(CHECKSUM_ALGORITHMS).nullable(),
  checksum: textOrNull,
  dataSize: int.nullable(),
  additionalInfo: freeFields.nullable(),
});
export type PackageJson = z.infer<typeof PackageJson>;
