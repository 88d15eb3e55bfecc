import { isJsonObject } from "../../../core/json/value.js";

export type Redact = <T>(value: T) => T;

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
const SHORTEST_IN_A_WORD = 4;
/** V8 refuses a regular expression that is too large. */
const LONGEST_PATTERN = 512;

export function mapStrings<T>(value: T, change: (text: string) => string): T {
  if (typeof value === "string") return change(value) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => mapStrings(item, change)) as T;
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapStrings(item, change)])) as T;
}

const literally = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");

/** Encoders differ in which characters they escape, so each one may be escaped or not. */
function anySpellingOf(character: string): string {
  const hex = (digits: string): string =>
    digits.replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`);
  const bytes = Buffer.from(character).toString("hex").replace(/../g, "%$&");
  const units = character
    .split("")
    .map((unit) => `\\\\u${hex(unit.charCodeAt(0).toString(16).padStart(4, "0"))}`);
  const more = character === " " ? ["\\+"] : character === "/" ? ["\\\\/"] : [];
  return `(?:${[hex(bytes), units.join(""), ...more, literally(character)].join("|")})`;
}

function patternOf(text: string): string {
  const pattern = text.replace(/[^A-Za-z\d]/gu, anySpellingOf);
  // Hiding every "a" would ruin the text, and give the secret away.
  return text.length < SHORTEST_IN_A_WORD ? `(?<![A-Za-z\\d])${pattern}(?![A-Za-z\\d])` : pattern;
}

/** Cuts a text into the pieces around a secret. */
function cutterOf(secret: string): (text: string) => string[] {
  if (secret.length > LONGEST_PATTERN) {
    const inUrl = encodeURIComponent(secret.toWellFormed());
    return (text) => text.split(secret).flatMap((piece) => piece.split(inUrl));
  }
  // No spelling changes letters and digits, so most texts need no pattern.
  const runs = secret.match(/[A-Za-z\d]+/g) ?? [];
  let pattern: RegExp | undefined;
  return (text) =>
    runs.every((run) => text.includes(run))
      ? text.split((pattern ??= new RegExp(patternOf(secret))))
      : [text];
}

/** Hides secrets in text, or in every string of a JSON value: as they are, and as a URL or JSON spells them. */
export function redactor(secrets: string[]): Redact {
  const spellings = secrets.flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)]);
  const hidden = [...new Set(spellings)].filter(Boolean).sort((a, b) => b.length - a.length);
  if (hidden.length === 0) return (value) => value;
  const cutters = hidden.map(cutterOf);
  // An id that happens to hold a short secret must stay usable.
  const hide = (text: string): string =>
    UUID.test(text) && !hidden.includes(text)
      ? text
      : cutters.reduce((pieces, cut) => pieces.flatMap(cut), [text]).join("[secret]");
  return (value) => mapStrings(value, hide);
}
