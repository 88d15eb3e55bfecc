import type { Socket } from "node:net";
import { Duplex, Transform } from "node:stream";

/** Room for a topic and properties beside the largest payload. */
const TOPIC_BYTES = 64 * 1024 + 4;
const LONGEST_HEADER = 5;

function headerOf(first: number, length: number): Buffer {
  const bytes = [first];
  for (; length > 127; length >>= 7) bytes.push((length & 127) | 128);
  return Buffer.from([...bytes, length]);
}

/**
 * The MQTT library would gather a packet of any size, so it reads a broker through this. Of a packet whose
 * payload must be over `payloadBytes`, `onTooLarge` hears as soon as its length is known. Unless that
 * throws, which ends the connection, a PUBLISH is passed on without its end.
 */
export function withPacketLimit(socket: Socket, payloadBytes: number, onTooLarge?: () => void): Duplex {
  const most = payloadBytes + TOPIC_BYTES;
  let header: number[] = [];
  let [toPass, toSkip] = [0, 0];
  const readHeader = (byte: number): void => {
    if (header.push(byte) === 1) return;
    if (header.length > LONGEST_HEADER)
      throw new Error("The broker sent a packet whose length is not valid.");
    if (byte > 127) return;
    const [first = 0, ...digits] = header;
    const length = digits.reduceRight((sum, digit) => sum * 128 + (digit & 127), 0);
    if (length > most) onTooLarge?.();
    if (length > most && first >> 4 !== 3) throw new Error(`The broker sent a packet of ${length} bytes.`);
    [header, toPass, toSkip] = [[], Math.min(length, most), Math.max(0, length - most)];
    parts.push(headerOf(first, toPass));
  };
  const parts: Buffer[] = [];
  const limited = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      try {
        for (let at = 0; at < chunk.length;) {
          const taken = Math.min(toPass || toSkip || 1, chunk.length - at);
          if (toPass > 0) {
            parts.push(chunk.subarray(at, at + taken));
            toPass -= taken;
          } else if (toSkip > 0) toSkip -= taken;
          else readHeader(chunk[at]!);
          at += taken;
        }
        done(null, Buffer.concat(parts.splice(0)));
      } catch (error) {
        done(error as Error);
      }
    },
  });
  const stream = Duplex.from({ readable: socket.pipe(limited), writable: socket });
  socket.on("close", () => limited.end());
  return stream.on("close", () => socket.destroy());
}
