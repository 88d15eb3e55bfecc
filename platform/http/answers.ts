import { Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import type { FastifyReply } from "fastify";
import { GatewayError } from "../../core/errors.js";
import { Turns } from "../../core/pacing/turns.js";
import { Backlog, SHARED_FROM_BYTES } from "../net/backlog.js";
import { UNSENT } from "../net/unsent.js";
import type { Terms } from "../postgres/allowance.js";
import type { Database } from "../postgres/database.js";

/** An answer up to this size goes out in one piece, with its length, and is never refused. */
const SMALL_BYTES = 1024 * 1024;
const SLICE_BYTES = 256 * 1024;

/** A tenant's long answers advance one step at a time, so that others get the thread in between. */
const STREAMS = new Turns();

/** Aborts when the client goes away before it has its answer. */
export function whileConnected({ raw }: FastifyReply): AbortSignal {
  const gone = new AbortController();
  const abort = (): void =>
    gone.abort(new GatewayError("unavailable", { problem: "The client has closed the connection." }));
  if (raw.destroyed || raw.socket?.destroyed) abort();
  else raw.once("close", () => raw.writableFinished || abort());
  return gone.signal;
}

function refuseIfCrowded(tenantId = ""): void {
  if (!UNSENT.isCrowdedBy(tenantId)) return;
  throw new GatewayError("unavailable", {
    problem: "Too many large answers wait for this tenant's clients to read them (TIDEGATE_UNSENT_BYTES).",
    fix: "Try again when those have been read.",
  });
}

/**
 * Sends `pieces` as fast as the client reads. `retained` is the memory that their source holds meanwhile.
 * A failure on the way cuts the connection, so a client cannot take a part for the whole.
 */
export function sendPieces(
  reply: FastifyReply,
  tenantId: string | undefined,
  pieces: AsyncIterable<Buffer> | Iterable<Buffer>,
  retained: () => number = () => 0,
): FastifyReply {
  const { raw } = reply;
  const backlog = new Backlog({
    kind: "http",
    tenantId,
    unsentBytes: () =>
      raw.destroyed || raw.writableFinished ? 0 : retained() + raw.writableLength + body.readableLength,
    drop: () => void raw.destroy(),
  });
  async function* counted(): AsyncGenerator<Buffer> {
    // One piece waits in the stream, and one in the socket.
    const written: (() => void)[] = [];
    try {
      for await (const piece of pieces) {
        backlog.hasRead();
        if (piece.length >= SHARED_FROM_BYTES) written.push(backlog.share(piece));
        if (written.length > 2) written.shift()!();
        backlog.note();
        yield piece;
      }
    } finally {
      for (const release of written) release();
    }
  }
  const body: Readable = Readable.from(reply.request.method === "HEAD" ? [] : counted(), {
    objectMode: false,
  });
  backlog.note();
  return reply.send(body);
}

/** Sends a text that is already whole. Only the answer to a read is refused for its size. */
export function sendText(reply: FastifyReply, text: string, { tenantId, keepsRows }: Terms): FastifyReply {
  if (text.length < SHARED_FROM_BYTES) return reply.send(text);
  if (keepsRows && text.length > SMALL_BYTES) refuseIfCrowded(tenantId);
  const bytes = Buffer.from(text);
  function* slices(): Generator<Buffer> {
    for (let at = 0; at < bytes.length; at += SLICE_BYTES) yield bytes.subarray(at, at + SLICE_BYTES);
  }
  return sendPieces(reply.header("content-length", bytes.length), tenantId, slices(), () => bytes.length);
}

/** An answer of any size, which is read from the database as fast as the client takes it. */
export class StreamedText {
  constructor(
    readonly text: AsyncIterator<string>,
    readonly headers: Record<string, string>,
  ) {}
}

/** Each step has an allowance of its own, so a slow client holds nothing that other requests wait for. */
export async function streamText(
  reply: FastifyReply,
  { text, headers }: StreamedText,
  database: Database,
  terms: Terms,
): Promise<void> {
  let [isDone, pageBytes] = [false, 0];
  const read = (length: number): Promise<Buffer> =>
    database.within({ ...terms, keepsRows: true }, async (allowance) => {
      let piece = "";
      while (piece.length < length && !isDone) {
        const next = await text.next();
        if (next.done) isDone = true;
        else piece += next.value;
      }
      pageBytes = isDone ? 0 : allowance.held || pageBytes;
      return Buffer.from(piece);
    });
  // Until the first bytes have gone out, a failure can still be answered with its cause.
  const start = [await read(SMALL_BYTES)];
  if (isDone) reply.header("content-length", start[0]!.length);
  else refuseIfCrowded(terms.tenantId);
  const readInTurn = (): Promise<Buffer> =>
    STREAMS.run(terms.tenantId ?? "", () => setImmediate().then(() => read(SLICE_BYTES)));
  async function* pieces(): AsyncGenerator<Buffer> {
    yield start.pop()!;
    for (let piece; (piece = await readInTurn()).length > 0;) yield piece;
  }
  void sendPieces(reply.headers(headers), terms.tenantId, pieces(), () => pageBytes);
}
