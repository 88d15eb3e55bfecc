import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";

/** Streams a download. Its name and type came from a user, so they are made safe for a header. */
export function sendFile(
  reply: FastifyReply,
  { fileName, contentType }: { fileName: string; contentType: string },
  content: { length: number; read(): AsyncIterable<Buffer> },
): FastifyReply {
  const plainName = fileName.replace(/[^\w.+ -]/g, "_");
  return reply
    .headers({
      "content-type": /^[\w.+-]+\/[\w.+-]+$/.test(contentType) ? contentType : "application/octet-stream",
      "content-length": content.length,
      "content-disposition": `attachment; filename="${plainName}"`,
      "x-filename": plainName,
      "x-content-type-options": "nosniff",
    })
    .send(Readable.from(content.read(), { objectMode: false }));
}
