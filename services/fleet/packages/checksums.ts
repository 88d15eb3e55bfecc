import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { Murmur128, Murmur32 } from "./murmur.js";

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

export interface Checksum {
  update(piece: Buffer): unknown;
  digest(): Buffer;
}

export function createChecksum(algorithm: ChecksumAlgorithm): Checksum {
  if (algorithm === "MURMUR3_32") return new Murmur32();
  if (algorithm === "MURMUR3_128") return new Murmur128();
  if (algorithm !== "CRC32") return createHash(algorithm);
  let crc = 0;
  return {
    update: (piece) => (crc = crc32(piece, crc)),
    digest() {
      // Devices expect ThingsBoard's order of the bytes, the lowest first.
      const bytes = Buffer.alloc(4);
      bytes.writeUInt32LE(crc);
      return bytes;
    },
  };
}
