import { isIP } from "node:net";

/** The PROXY protocol's header: its length, and the client's address unless the proxy speaks for itself. */
export interface ProxyHeader {
  length: number;
  address?: string;
}

const TEXT_START = Buffer.from("PROXY ");
const BINARY_START = Buffer.from("\r\n\r\n\0\r\nQUIT\n");
const LONGEST_TEXT = 107;
const LONGEST_BINARY = 4096;

/** Version 1 or 2. "incomplete" asks for more bytes; without a header, its length is 0. Throws on a broken one. */
export function readProxyHeader(bytes: Buffer): ProxyHeader | "incomplete" {
  const startsLike = (start: Buffer): boolean =>
    start.subarray(0, bytes.length).equals(bytes.subarray(0, start.length));
  if (startsLike(TEXT_START)) return readText(bytes);
  return startsLike(BINARY_START) ? readBinary(bytes) : { length: 0 };
}

function readText(bytes: Buffer): ProxyHeader | "incomplete" {
  const end = bytes.subarray(0, LONGEST_TEXT).indexOf("\r\n");
  if (end < 0 && bytes.length < LONGEST_TEXT) return "incomplete";
  const [, family, address = ""] = bytes.toString("latin1", 0, Math.max(end, 0)).split(" ");
  if (family === "UNKNOWN") return { length: end + 2 };
  if (!isIP(address)) throw new Error("The PROXY header names no address.");
  return { length: end + 2, address };
}

function readBinary(bytes: Buffer): ProxyHeader | "incomplete" {
  if (bytes.length < 16) return "incomplete";
  const length = 16 + bytes.readUInt16BE(14);
  if (bytes[12]! >> 4 !== 2 || length > LONGEST_BINARY)
    throw new Error("The PROXY header is not of version 2.");
  if (bytes.length < length) return "incomplete";
  const [isForClient, family] = [(bytes[12]! & 0xf) === 1, bytes[13]! >> 4];
  if (isForClient && family === 1 && length >= 28)
    return { length, address: bytes.subarray(16, 20).join(".") };
  if (isForClient && family === 2 && length >= 52)
    return { length, address: bytes.toString("hex", 16, 32).replace(/(.{4})(?!$)/g, "$1:") };
  return { length };
}
