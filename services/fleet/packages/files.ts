import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { GatewayError, invalid, notFound } from "../../../core/errors.js";
import { SHARED_FROM_BYTES } from "../../../platform/net/backlog.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { type ChecksumAlgorithm, createChecksum } from "./checksums.js";
import type { Package } from "../../entities/types/package.js";

/** Part of the stored format. */
const PIECE_BYTES = 256 * 1024;

const piecesInUse = new LRUCache<string, WeakRef<Buffer>>({ max: 4096 });

/** A fleet downloads the same file, so all who wait to send a piece hold one copy of it. */
function sharedPiece(name: string, bytes: Buffer): Buffer {
  if (bytes.length < SHARED_FROM_BYTES) return bytes;
  const known = piecesInUse.get(name)?.deref();
  if (!known) piecesInUse.set(name, new WeakRef(bytes));
  return known ?? bytes;
}

/** A stretch of a stored file. */
export interface FilePart {
  length: number;
  /** Reads it, or a part of it, a piece at a time. */
  read(from?: number, length?: number): AsyncIterable<Buffer>;
}

export interface FileDescription {
  fileName: string;
  contentType: string;
  checksumAlgorithm: ChecksumAlgorithm;
  /** What the sender says it is. */
  checksum?: string | undefined;
}

/** Past the end of the file, the part is shorter or empty. */
export function partOf(
  sql: Pick<Sql, "query">,
  source: Pick<Package, "id" | "uploadId">,
  size: number,
  start = 0,
  wanted = size,
): FilePart {
  const length = Math.max(0, Math.min(wanted, size - start));
  return {
    length,
    async *read(from = 0, most = length) {
      const end = start + Math.min(length, from + most);
      for (let at = start + from; at < end;) {
        const [piece] = await sql.query<{ bytes: Buffer }>(
          "SELECT substring(bytes FROM $4 FOR $5) AS bytes FROM ota_piece WHERE package_id = $1 AND upload_id = $2 AND place = $3",
          [
            source.id,
            source.uploadId,
            Math.floor(at / PIECE_BYTES),
            (at % PIECE_BYTES) + 1,
            Math.min(end - at, PIECE_BYTES),
          ],
        );
        if (!piece?.bytes.length) throw notFound("The package's file");
        at += piece.bytes.length;
        yield sharedPiece(`${source.uploadId} ${at} ${piece.bytes.length}`, piece.bytes);
      }
    },
  };
}

/**
 * Stores a package's file as it arrives. `describe` is asked afterwards, since a form may send its
 * fields last. No transaction stays open meanwhile: the file counts once its upload id is set.
 */
export async function storeFile(
  sql: Sql,
  target: Package,
  upload: { bytes: AsyncIterable<Buffer>; maxBytes: number; describe: () => Promise<FileDescription> },
): Promise<void> {
  const taken = (): Error =>
    invalid("The package already has its file or a URL.", "Create a new package for another file.");
  if (target.file || target.url) throw taken();
  const source = { id: target.id, uploadId: randomUUID() };
  try {
    const dataSize = await writePieces(sql, source, upload.bytes, upload.maxBytes);
    const described = await upload.describe();
    if (dataSize === 0) throw invalid("The file is empty.");
    const sum = createChecksum(described.checksumAlgorithm);
    for await (const piece of partOf(sql, source, dataSize).read()) sum.update(piece);
    const checksum = sum.digest().toString("hex");
    if (described.checksum && described.checksum.toLowerCase() !== checksum) {
      throw invalid(
        `The file's ${described.checksumAlgorithm} is ${checksum}, not the checksum that was given.`,
      );
    }
    const won = await sql.query(
      "UPDATE ota_package SET upload_id = $2, file = $3 WHERE id = $1 AND file IS NULL RETURNING id",
      [source.id, source.uploadId, { ...described, checksum, dataSize }],
    );
    if (won.length === 0) throw taken();
  } finally {
    // This upload if it failed; if it won, those that were cut short before it.
    await sql.query(
      `DELETE FROM ota_piece piece USING ota_package WHERE id = $1 AND package_id = id
       AND piece.upload_id IS DISTINCT FROM ota_package.upload_id AND (piece.upload_id = $2 OR ota_package.upload_id IS NOT NULL)`,
      [source.id, source.uploadId],
    );
  }
}

async function writePieces(
  sql: Sql,
  source: { id: string; uploadId: string },
  bytes: AsyncIterable<Buffer>,
  maxBytes: number,
): Promise<number> {
  const piece = Buffer.allocUnsafe(PIECE_BYTES);
  let size = 0;
  const write = (length: number): Promise<unknown> =>
    sql.query("INSERT INTO ota_piece VALUES ($1, $2, $3, $4)", [
      source.id,
      source.uploadId,
      Math.ceil(size / PIECE_BYTES) - 1,
      piece.subarray(0, length),
    ]);
  for await (const chunk of bytes) {
    if (size + chunk.length > maxBytes) {
      throw new GatewayError("over_limit", {
        problem: `The file is over the limit of ${maxBytes} bytes.`,
        fix: "Raise TIDEGATE_MAX_PACKAGE_BYTES.",
      });
    }
    for (let at = 0; at < chunk.length;) {
      const copied = chunk.copy(piece, size % PIECE_BYTES, at);
      [at, size] = [at + copied, size + copied];
      if (size % PIECE_BYTES === 0) await write(PIECE_BYTES);
    }
  }
  if (size % PIECE_BYTES > 0) await write(size % PIECE_BYTES);
  return size;
}
