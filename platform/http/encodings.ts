import type { IncomingHttpHeaders } from "node:http";
import { pipeline, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createGunzip, createInflate, createInflateRaw } from "node:zlib";
import { GatewayError, messageOf, quoted } from "../../core/errors.js";

type Encoding = "gzip" | "deflate";

/** A body that its Content-Encoding keeps from being read. */
export class EncodingError extends GatewayError {}

/** HTTP has a status of its own for this. */
export class UnknownEncoding extends EncodingError {}

/** Some clients put the character set here, which packs nothing. */
const PLAIN = /^(|identity|none|binary|(charset=)?(utf-?8|(us-)?ascii|iso-8859-\d+|windows-\d+))$/;

/** Nothing for a body that is not packed. */
export function encodingOf({ "content-encoding": header }: IncomingHttpHeaders): Encoding | undefined {
  if (header === undefined) return undefined;
  const names = header.split(",").map((name) => name.trim().toLowerCase());
  const packing = names.filter((name) => !PLAIN.test(name)).join();
  if (packing === "") return undefined;
  if (packing === "gzip" || packing === "x-gzip") return "gzip";
  if (packing === "deflate") return "deflate";
  throw new UnknownEncoding("bad_payload", {
    problem: `The Content-Encoding ${quoted(header)} is not supported.`,
    fix: "Send the body as it is, or packed once with gzip or deflate.",
  });
}

/** Stops as soon as more than `limit` bytes have come out, however few went in. */
export async function* unpackStream(
  source: Readable,
  encoding: Encoding,
  limit: number,
): AsyncGenerator<Buffer> {
  const chunks = source[Symbol.asyncIterator]() as AsyncIterableIterator<Buffer>;
  const first = await chunks.next();
  if (first.done) return;
  // "deflate" should have zlib's header, whose low bits are 8, but many clients leave it out.
  const hasHeader = (first.value[0]! & 0x0f) === 8;
  const inflater = encoding === "gzip" ? createGunzip() : hasHeader ? createInflate() : createInflateRaw();
  let [packedBytes, bytes] = [first.value.length, 0];
  async function* packed(): AsyncGenerator<Buffer> {
    yield first.value as Buffer;
    for await (const chunk of chunks) {
      packedBytes += chunk.length;
      yield chunk;
    }
  }
  try {
    for await (const chunk of pipeline(packed, inflater, () => undefined) as AsyncIterable<Buffer>) {
      if ((bytes += chunk.length) > limit) break;
      yield chunk;
    }
    if (bytes <= limit && inflater.bytesWritten < packedBytes) throw new Error("bytes follow its end");
  } catch (cause) {
    throw new EncodingError("bad_payload", {
      problem: `The body is not the ${encoding} that its Content-Encoding names (${messageOf(cause)}).`,
    });
  }
  if (bytes > limit)
    throw new EncodingError("over_limit", {
      problem: `Unpacked, the body is over the limit of ${limit} bytes.`,
    });
}

/** The body as it was before its Content-Encoding. */
export async function unpackBody(body: Buffer, headers: IncomingHttpHeaders, limit: number): Promise<Buffer> {
  const encoding = body.length > 0 ? encodingOf(headers) : undefined;
  return encoding ? buffer(unpackStream(Readable.from([body]), encoding, limit)) : body;
}
