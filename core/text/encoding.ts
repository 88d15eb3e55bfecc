const NUL_OR_SURROGATE = /[\0\ud800-\udfff]/;

/** PostgreSQL holds neither NUL nor half a surrogate pair: the first is dropped, the second becomes U+FFFD. */
export function storableText(text: string): string {
  return NUL_OR_SURROGATE.test(text) ? text.toWellFormed().replaceAll("\0", "") : text;
}

// Node 20's TextDecoder reads Windows-1252 as Latin-1, which differs in 0x80 to 0x9F.
const WINDOWS_1252_HIGH = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

export function fromWindows1252(bytes: Buffer): string {
  return bytes
    .toString("latin1")
    .replace(/[\x80-\x9f]/g, (c) => WINDOWS_1252_HIGH.charAt(c.charCodeAt(0) - 0x80));
}
