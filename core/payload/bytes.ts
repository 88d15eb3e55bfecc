import { isUtf8 } from "node:buffer";
import { GatewayError } from "../errors.js";
import { fromWindows1252 } from "../text/encoding.js";
import type { Notify } from "./notice.js";

const UTF8_OR_STRAY =
  /([\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})|[\x80-\xff]/g;

/** Turns a payload into text, whatever encoding it came in. A byte-order mark is dropped. */
export function decodeText(bytes: Buffer, notify: Notify): string {
  const [first, second] = [bytes[0], bytes[1]];
  if (first === 0xef && second === 0xbb && bytes[2] === 0xbf) return utf8(bytes.subarray(3), notify);
  if (first === 0xff && second === 0xfe) return bytes.toString("utf16le", 2);
  if (first === 0xfe && second === 0xff) return utf16be(bytes.subarray(2));
  // JSON starts with an ASCII character, so an unmarked UTF-16 text shows a zero byte at once.
  if (bytes.length >= 4 && first !== 0 && second === 0) return bytes.toString("utf16le");
  if (bytes.length >= 4 && first === 0 && second !== 0) return utf16be(bytes);
  if (first === 0x1f && second === 0x8b) {
    throw new GatewayError("bad_payload", {
      problem: "The payload is compressed with gzip.",
      fix: "Send it as plain JSON, or over HTTP with the header Content-Encoding: gzip.",
    });
  }
  return utf8(bytes, notify);
}

function utf8(bytes: Buffer, notify: Notify): string {
  const text = bytes.toString();
  if (!text.includes("\ufffd") || isUtf8(bytes)) return text;
  notify("not_utf8", "Bytes that are not UTF-8 were read as Windows-1252.");
  // Only those: one stray byte must not garble the good text around it.
  return bytes.toString("latin1").replace(UTF8_OR_STRAY, (match, sequence?: string) => {
    const own = Buffer.from(match, "latin1");
    return sequence && isUtf8(own) ? own.toString() : fromWindows1252(own);
  });
}

function utf16be(bytes: Buffer): string {
  return Buffer.from(bytes.subarray(0, bytes.length & ~1))
    .swap16()
    .toString("utf16le");
}
