import { crc32 } from "node:zlib";
import { LRUCache } from "lru-cache";
import { payloadTooLarge } from "../../core/payload/decode.js";
import {
  type Block,
  BLOCK_BYTES,
  blockOption,
  type CoapRequest,
  type CoapResponse,
  keyOf,
  refusal,
  uintOption,
} from "./message.js";
import type { Datagram } from "./messaging.js";

const KEPT_BYTES = 64 * 1024 * 1024;
const KEPT_OVERHEAD = 300;
/** A peer that has said nothing for this long has vanished (RFC 7252's MAX_TRANSMIT_WAIT). */
const PATIENCE_MS = 93_000;
const EMPTY = Buffer.alloc(0);

/** Clients such as libcoap change the token with each block, so a transfer is known by its sender and resource. */
const transferOf = ({ from, method, path, query }: CoapRequest): string =>
  JSON.stringify([keyOf(from), method, path, query]);

/** Block-wise transfers in both directions (RFC 7959). */
export class Blocks {
  private readonly uploads = new LRUCache<string, { pieces: Buffer[]; length: number }>({
    maxSize: KEPT_BYTES,
    sizeCalculation: ({ pieces, length }) => length + KEPT_OVERHEAD * (1 + pieces.length),
    ttl: PATIENCE_MS,
    ttlAutopurge: true,
  });
  private readonly downloads = new LRUCache<string, CoapResponse>({
    maxSize: KEPT_BYTES,
    sizeCalculation: ({ body }) => KEPT_OVERHEAD + (Buffer.isBuffer(body) ? body.length : 0),
    ttl: PATIENCE_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
  });
  private readonly tags = new WeakMap<Buffer, number>();
  private readonly lastBlockWatchers = new WeakMap<CoapResponse, () => void>();

  /** Transfers that have begun and not ended. */
  get count(): number {
    return this.uploads.size + this.downloads.size;
  }

  /** The request's whole body; or, while blocks are missing, what to answer. */
  assemble(request: CoapRequest, maxBytes: number): Buffer | CoapResponse {
    const { block1, payload, size1 = 0 } = request;
    if (!block1) return payload;
    const key = transferOf(request);
    const { pieces, length } = (block1.number > 0 && this.uploads.get(key)) || { pieces: [], length: 0 };
    const start = block1.number * block1.size;
    const goOn = { code: "2.31", options: [blockOption("Block1", block1)] };
    // A client may send a block again under a new message id.
    if (block1.hasMore && start + payload.length <= length) return goOn;
    this.uploads.delete(key);
    if (Math.max(size1, start + payload.length) > maxBytes)
      throw payloadTooLarge(maxBytes, size1 > maxBytes ? size1 : undefined);
    if (start !== length)
      return refusal(
        "4.08",
        `Block ${block1.number} does not follow what has arrived. Start again from block 0.`,
      );
    pieces.push(Buffer.from(payload));
    if (!block1.hasMore) return Buffer.concat(pieces);
    this.uploads.set(key, { pieces, length: length + payload.length });
    return goOn;
  }

  /** The response that an earlier block of this request came from. */
  resumed(request: CoapRequest): CoapResponse | undefined {
    return request.block2?.number ? this.downloads.get(transferOf(request)) : undefined;
  }

  /** Resolves when the client has asked for the last block of `response`; at once if it has only one. */
  whenFetched(request: CoapRequest, response: CoapResponse): Promise<void> {
    if ((response.body?.length ?? 0) <= (request.block2?.size ?? BLOCK_BYTES)) return Promise.resolve();
    return new Promise((resolve) => this.lastBlockWatchers.set(response, resolve));
  }

  /** The block of `response` that `request` asks for. */
  async slice(request: CoapRequest, response: CoapResponse): Promise<Datagram> {
    const { code, body = EMPTY, format } = response;
    const options = [
      ...(response.options ?? []),
      ...(format === undefined ? [] : [uintOption("Content-Format", format)]),
    ];
    if (request.block1 && code !== "2.31" && code.startsWith("2"))
      options.push(blockOption("Block1", request.block1));
    const { number = 0, size = BLOCK_BYTES } = (code.startsWith("2") && request.block2) || {};
    const start = number * size;
    if (start > 0 && start >= body.length)
      return { code: "4.02", options: [], payload: Buffer.from("There is no such block.") };

    const block: Block = { number, size, hasMore: start + size < body.length };
    if (block.hasMore || number > 0) {
      options.push(blockOption("Block2", block), uintOption("Size2", body.length));
      // Tells the client if a newer notification has taken the place of the one that it is fetching.
      if (Buffer.isBuffer(body)) options.push(uintOption("ETag", this.tagOf(body)));
    }
    if (block.hasMore) this.downloads.set(transferOf(request), response);
    else if (number > 0) this.downloads.delete(transferOf(request));
    if (!block.hasMore) this.lastBlockWatchers.get(response)?.();
    if (Buffer.isBuffer(body)) return { code, options, payload: body.subarray(start, start + size) };
    const pieces: Buffer[] = [];
    for await (const piece of body.read(start, size)) pieces.push(piece);
    return { code, options, payload: Buffer.concat(pieces) };
  }

  private tagOf(body: Buffer): number {
    if (!this.tags.has(body)) this.tags.set(body, crc32(body) || 1);
    return this.tags.get(body) ?? 1;
  }
}
