import { pipeline, Readable } from "node:stream";
import { createGunzip, createGzip } from "node:zlib";
import { codeOf, invalid } from "../../../core/errors.js";

/*
 * A backup is a gzip stream: `MAGIC`, then sections, then an empty name. A section is a frame with its
 * name, frames with its content, and an empty frame. A frame is its length in 4 bytes, then its bytes.
 */

export interface Section {
  name: string;
  /** When reading, it must be used up before the next section is asked for. */
  content: AsyncIterable<Buffer> | Iterable<Buffer>;
}

const MAGIC = Buffer.from("tidegate backup 1\n");
const FRAME_BYTES = 1024 * 1024;
const EMPTY = Buffer.alloc(0);

function frame(bytes: Buffer): Buffer {
  const framed = Buffer.allocUnsafe(4 + bytes.length);
  bytes.copy(framed, framed.writeUInt32BE(bytes.length));
  return framed;
}

async function* frames(sections: AsyncIterable<Section>): AsyncGenerator<Buffer> {
  yield MAGIC;
  for await (const { name, content } of sections) {
    yield frame(Buffer.from(name));
    for await (const piece of content)
      for (let at = 0; at < piece.length; at += FRAME_BYTES)
        yield frame(piece.subarray(at, at + FRAME_BYTES));
    yield frame(EMPTY);
  }
  yield frame(EMPTY);
}

// In both directions, a failure of the source ends the last stream with that error.
export const writeArchive = (sections: AsyncIterable<Section>): AsyncIterable<Buffer> =>
  pipeline(Readable.from(frames(sections)), createGzip({ level: 3 }), () => undefined);

const damaged = (): Error =>
  invalid("The backup is cut off or damaged.", "Nothing was restored; use another copy.");

const notABackup = (): Error =>
  invalid("The file is not a backup that this Tidegate can read.", "Make one with `tidegate backup`.");

export async function* readArchive(file: AsyncIterable<Buffer>): AsyncGenerator<Section> {
  const unzipped = pipeline(Readable.from(file), createGunzip({ chunkSize: 256 * 1024 }), () => undefined);
  const source = (unzipped as AsyncIterable<Buffer>)[Symbol.asyncIterator]();
  let held: Buffer = EMPTY;
  const hasMore = async (): Promise<boolean> => {
    const next = await source.next().catch((error: Error) => {
      if (error.message === "incorrect header check") throw notABackup();
      throw codeOf(error)?.startsWith("Z_") ? damaged() : error;
    });
    if (!next.done) held = Buffer.concat([held, next.value]);
    return !next.done;
  };
  const take = async (length: number): Promise<Buffer> => {
    while (held.length < length) if (length > FRAME_BYTES || !(await hasMore())) throw damaged();
    const taken = held.subarray(0, length);
    held = held.subarray(length);
    return taken;
  };
  async function* untilEmpty(): AsyncGenerator<Buffer> {
    for (let length; (length = (await take(4)).readUInt32BE()) > 0;) yield take(length);
  }
  try {
    if (!MAGIC.equals(await take(MAGIC.length))) throw notABackup();
    for await (const name of untilEmpty()) yield { name: name.toString(), content: untilEmpty() };
    // Only at the very end does gzip check its sum.
    if (held.length > 0 || (await hasMore())) throw damaged();
  } finally {
    unzipped.destroy();
  }
}
