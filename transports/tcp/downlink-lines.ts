import { parseJson } from "../../core/json/parse.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { Outgoing } from "../topics/peer.js";

/** `<topic> <payload>` on one line, in base64 if it is binary. */
export function downlinkLine({ topic, payload, isBinary }: Outgoing): Buffer | AsyncIterable<Buffer> {
  if (!Buffer.isBuffer(payload)) return base64Line(topic, payload.read());
  return Buffer.from(`${topic} ${isBinary ? payload.toString("base64") : oneLine(payload.toString())}\n`);
}

/** A rule's reply may be laid out over lines, and each would look like a downlink of its own. */
function oneLine(text: string): string {
  if (!/[\r\n]/.test(text)) return text;
  try {
    return stringifyJson(parseJson(text));
  } catch {
    return stringifyJson(text);
  }
}

async function* base64Line(topic: string, pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let [start, rest] = [`${topic} `, Buffer.alloc(0)];
  for await (const piece of pieces) {
    // Only whole groups of three bytes encode without padding.
    const bytes = Buffer.concat([rest, piece]);
    const whole = bytes.length - (bytes.length % 3);
    yield Buffer.from(start + bytes.toString("base64", 0, whole));
    [start, rest] = ["", bytes.subarray(whole)];
  }
  yield Buffer.from(`${start}${rest.toString("base64")}\n`);
}
