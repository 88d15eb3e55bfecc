import type { FastifyReply } from "fastify";
import { quoted } from "../../core/errors.js";
import { sendPieces } from "./answers.js";
import { errorBody } from "./errors.js";
import { byteRangeOf } from "./ranges.js";

const isListed = (etag: string, list: string): boolean =>
  list.split(",").some((item) => item.trim() === etag || item.trim() === "*");

/**
 * Streams a download, or the range of it that is asked for. Its name and type came from a user, so they
 * are made safe for a header.
 */
export function sendFile(
  reply: FastifyReply,
  tenantId: string,
  { fileName, contentType, checksum }: { fileName: string; contentType: string; checksum: string },
  content: { length: number; read(from?: number, length?: number): AsyncIterable<Buffer> },
): FastifyReply {
  const { method, headers } = reply.request;
  const [etag, size] = [`"${checksum}"`, content.length];
  reply.headers({ etag, "accept-ranges": "bytes" });
  if (!isListed(etag, headers["if-match"] ?? "*"))
    return reply.code(412).send(errorBody(412, 31, "The file is not the one that If-Match names."));
  if (isListed(etag, headers["if-none-match"]?.replaceAll("W/", "") ?? "")) return reply.code(304).send();

  // A download that began with another file starts over.
  const isSameFile = (headers["if-range"] ?? etag) === etag;
  const range = method === "GET" && isSameFile ? byteRangeOf(headers.range, size) : undefined;
  if (range?.length === 0) {
    const problem = `The range ${quoted(headers.range ?? "")} names none of the file's ${size} bytes.`;
    return reply
      .code(416)
      .header("content-range", `bytes */${size}`)
      .send(errorBody(416, 31, problem));
  }
  const { start, length } = range ?? { start: 0, length: size };
  if (range) reply.code(206).header("content-range", `bytes ${start}-${start + length - 1}/${size}`);
  const plainName = fileName.replace(/[^\w.+ -]/g, "_");
  reply.headers({
    "content-type": /^[\w.+-]+\/[\w.+-]+$/.test(contentType) ? contentType : "application/octet-stream",
    "content-length": length,
    "content-disposition": `attachment; filename="${plainName}"`,
    "x-filename": plainName,
    "x-content-type-options": "nosniff",
  });
  return sendPieces(reply, tenantId, content.read(start, length));
}
