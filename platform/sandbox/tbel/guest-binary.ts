// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { Operators } from "./guest-operators.js";

type Bytes = number[];

/** TBEL's functions that convert between numbers, text, hex, Base64, bytes and bits. */
export function installBinaryHelpers({ text, toLong, fromLong, cast, mark }: Operators): void {
  const { atob, btoa } = globalThis;
  const { decodeToString } = globalThis as unknown as { decodeToString: (bytes: Bytes) => string };
  const view = new DataView(new ArrayBuffer(8));
  const fail = (problem: string): never => {
    throw new Error(problem);
  };
  const signed = (bytes: Bytes): Bytes => mark(Array.from(new Int8Array(bytes)), { type: "byte" });
  const bare = (value: unknown): string => text(value).trim().replace(/0x/i, "").replace(",", ".");
  const bytesToHex = (bytes: Bytes): string =>
    Array.from(bytes, (byte) => (byte & 255).toString(16).padStart(2, "0").toUpperCase()).join("");

  function hexToBytes(value: string): Bytes {
    const hex = bare(value);
    if (hex.length % 2 || /[^\da-f]/i.test(hex)) fail(`"${value}" is not hex of even length`);
    return signed((hex.match(/../g) ?? []).map((pair) => parseRadix(pair, 16)));
  }
  const parseRadix = Number.parseInt;
  const ordered = (hex: string, bigEndian = true): string =>
    bigEndian ? hex : bytesToHex(hexToBytes(hex).reverse());

  function stringToBytes(value: unknown, charset = "UTF-8"): Bytes {
    const units = (chars: string): Bytes => chars.split("").map((char) => char.charCodeAt(0));
    if (/^utf-?8$/i.test(charset)) return signed(units(unescape(encodeURIComponent(text(value)))));
    if (/^(iso-8859-1|us-ascii)$/i.test(charset)) return signed(units(text(value)));
    if (!/^utf-16([bl]e)?$/i.test(charset)) fail(`the charset ${charset} is not supported`);
    const marked = units((/16$/.test(charset) ? "\ufeff" : "") + text(value));
    return signed(marked.flatMap((unit) => (/le$/i.test(charset) ? [unit, unit >> 8] : [unit >> 8, unit])));
  }

  function bytesToString(bytes: Bytes, charset = "UTF-8"): string {
    if (/^utf-?8$/i.test(charset)) return decodeToString(bytes);
    const isSingleByte = /^(iso-8859-1|us-ascii)$/i.test(charset);
    if (!isSingleByte && !/^utf-16([bl]e)?$/i.test(charset)) fail(`the charset ${charset} is not supported`);
    const hex = bytesToHex(bytes);
    const bigEndian = isSingleByte || !(/le$/i.test(charset) || hex.startsWith("FFFE"));
    const units = hex.match(isSingleByte ? /../g : /..../g) ?? [];
    const chars = units.map((unit) => String.fromCharCode(parseRadix(ordered(unit, bigEndian), 16)));
    return chars.join("").replace(/^\ufeff/, "");
  }

  const bytesToBase64 = (bytes: Bytes): string =>
    btoa(Array.from(bytes, (byte) => String.fromCharCode(byte & 255)).join(""));
  const base64ToBytes = (base64: string): Bytes =>
    signed(Array.from(atob(base64), (char) => char.charCodeAt(0)));
  const asArray = (bytes: Bytes): Bytes => mark(bytes, { type: "byte", isFixed: true });

  const integerParser = (bits: number) => (value: unknown, radix?: number) => {
    const digits = bare(value ?? "");
    if (digits === "") return null;
    const base = radix || (/0x|[a-f]/i.test(text(value)) ? 16 : 10);
    if (bits === 64 && radix === 16 && digits.replace(/^[+-]/, "").length % 2)
      fail(`"${text(value)}" is not hex of even length`);
    let magnitude = 0n;
    for (const char of digits.replace(/^[+-](?=.)/, "")) {
      const digit = parseRadix(char, base);
      if (Number.isNaN(digit)) fail(`"${text(value)}" is not an integer in radix ${base}`);
      magnitude = magnitude * BigInt(base) + BigInt(digit);
    }
    const number = digits.startsWith("-") ? -magnitude : magnitude;
    const isBitPattern = (base === 2 || base === 16) && BigInt.asUintN(bits, number) === number;
    const wrapped = BigInt.asIntN(bits, number);
    return wrapped === number || isBitPattern
      ? fromLong(wrapped)
      : fail(`"${digits}" needs over ${bits} bits`);
  };

  /** Java prints a float with the fewest digits that identify it. */
  function shortestFloat(value: number): number {
    const float = Math.fround(value);
    const candidates = [1, 2, 3, 4, 5, 6, 7, 8, 9].map((digits) => Number(float.toPrecision(digits)));
    return candidates.find((candidate) => Math.fround(candidate) === float) ?? float;
  }

  const floatParser = (bits: number) => (value: unknown, radix?: number) => {
    const digits = bare(value ?? "");
    if (digits === "") return null;
    if (radix !== 16 && !/^0x/i.test(text(value)) && !Number.isNaN(Number(digits))) return Number(digits);
    if (!/^[\da-f]{1,16}$/i.test(digits)) fail(`"${text(value)}" is not a number`);
    view.setBigUint64(0, BigInt(`0x${digits}`));
    return bits === 32 ? shortestFloat(view.getFloat32(4)) : view.getFloat64(0);
  };

  const bytesParser =
    (size: number, fromHex: (hex: string) => unknown) =>
    (bytes: Bytes, offset = 0, length = Math.min(size, bytes.length - offset), bigEndian = true) => {
      if (length > size) fail(`length ${length} is over the ${size} bytes of this type`);
      if (offset < 0 || length < 1 || offset + length > bytes.length) {
        fail(`offset ${offset} and length ${length} do not fit in ${bytes.length} bytes`);
      }
      return fromHex(ordered(bytesToHex(bytes.slice(offset, offset + length)), bigEndian));
    };

  const hexWriter =
    (bits: number) =>
    (value: unknown, bigEndian = true, prefix = false, length = -1) => {
      const number = toLong(value);
      const full = BigInt.asUintN(bits, number)
        .toString(16)
        .toUpperCase()
        .padStart(bits / 4, "0");
      // A negative number keeps one FF before its significant bytes.
      const shortest = full.replace(number < 0n ? /^(FF)+(?=FF..)/ : /^(00)+(?=..)/, "");
      const hex = ordered(length > shortest.length ? full.slice(-length) : shortest, bigEndian);
      return (prefix ? "0x" : "") + (length > 0 ? hex.slice(-length) : hex);
    };

  function intLongToRadixString(value: unknown, radix = 10, bigEndian = true, prefix = false): string {
    if (radix === 16) return hexWriter(64)(value, bigEndian, prefix);
    const digits = (radix === 2 || radix === 8 ? BigInt.asUintN(64, toLong(value)) : toLong(value)).toString(
      radix,
    );
    return radix === 2
      ? digits.padStart([8, 16, 32].find((width) => digits.length < width) ?? 64, "0")
      : digits;
  }

  const floatWriter = (size: number) => (value: number, bigEndian?: boolean) => {
    if (size === 4) view.setFloat32(0, value);
    else view.setFloat64(0, value);
    return `0x${ordered(bytesToHex(Array.from(new Uint8Array(view.buffer, 0, size))), bigEndian)}`;
  };

  const toBits = (value: unknown, length: number): Bytes =>
    Array.from({ length }, (_, at) => Number((toLong(value) >> BigInt(length - 1 - at)) & 1n));

  function parseBinaryArrayToInt(bits: Bytes, offset = 0, length = bits.length): number {
    const taken = bits.slice(offset, offset + length);
    const value = taken.reduce((sum, bit) => (sum << 1) | (bit & 1), 0);
    return bits.length === 8 && offset === 0 && bits[0] === 1 ? value - (1 << taken.length) : value;
  }

  const parsers = {
    Int: integerParser(32),
    Long: integerParser(64),
    Float: floatParser(32),
    Double: floatParser(64),
  };
  for (const [type, parse] of Object.entries(parsers)) {
    const fromHex = (hex: string, bigEndian?: boolean): unknown => parse(ordered(hex, bigEndian), 16);
    Object.assign(globalThis, {
      [`parse${type}`]: parse,
      [`parseHexTo${type}`]: fromHex,
      [`parseBigEndianHexTo${type}`]: (hex: string) => fromHex(hex, true),
      [`parseLittleEndianHexTo${type}`]: (hex: string) => fromHex(hex, false),
      [`parseBytesTo${type}`]: bytesParser(type === "Int" || type === "Float" ? 4 : 8, fromHex),
    });
  }

  Object.assign(globalThis, {
    stringToBytes,
    bytesToString,
    hexToBytes,
    hexToBytesArray: (hex: string) => asArray(hexToBytes(hex)),
    bytesToHex,
    bytesToBase64,
    base64ToBytes: (base64: string) => asArray(base64ToBytes(base64)),
    base64ToBytesList: base64ToBytes,
    btoa: (value: unknown) => bytesToBase64(stringToBytes(value)),
    atob: (base64: string) => decodeToString(base64ToBytes(base64)),
    base64ToHex: (base64: string) => bytesToHex(base64ToBytes(base64)),
    hexToBase64: (hex: string) => bytesToBase64(hexToBytes(hex)),
    bytesToExecutionArrayList: signed,
    printUnsignedBytes: (bytes: Bytes) => Array.from(bytes, (byte) => byte & 255),
    parseHexIntLongToFloat: (hex: string, bigEndian?: boolean) =>
      cast("int", parsers.Long(ordered(hex, bigEndian), 16)),
    parseBytesToUnsignedInt: bytesParser(4, (hex) => parseRadix(hex, 16)),
    parseBytesIntToFloat: bytesParser(4, (hex) => shortestFloat(parseRadix(hex, 16))),
    parseBytesLongToDouble: bytesParser(8, (hex) => parseRadix(hex, 16)),
    intToHex: hexWriter(32),
    longToHex: hexWriter(64),
    intLongToRadixString,
    floatToHex: floatWriter(4),
    doubleToHex: floatWriter(8),
    parseByteToBinaryArray: (byte: number, length = 8, bigEndian = true) => {
      const bits = toBits(cast("byte", byte), length);
      return bigEndian ? bits : bits.reverse();
    },
    parseLongToBinaryArray: (value: unknown, length = 64) => toBits(value, Math.min(length, 64)),
    parseBytesToBinaryArray: (bytes: Bytes, length = bytes.length * 8) =>
      [...toBits(0, length), ...bytes.flatMap((byte) => toBits(byte, 8))].slice(-length),
    parseBinaryArrayToInt,
  });
}
