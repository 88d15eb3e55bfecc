import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import type { ChecksumAlgorithm } from "../../../core/contracts/packages.js";
import { Murmur128, Murmur32 } from "./murmur.js";

export { CHECKSUM_ALGORITHMS, type ChecksumAlgorithm } from "../../../core/contracts/packages.js";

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
