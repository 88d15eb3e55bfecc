const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;
// The server stores no NUL, so no real text starts with this.
const MARK = "\0exact:";
const MARKED = /"\\u0000exact:(-?\d+)"/g;

/** Like JSON.parse, but an integer that a number cannot hold becomes a bigint. */
export function parseJson(text: string): unknown {
  const plain: unknown = JSON.parse(text);
  if (!/\d{16}/.test(text)) return plain;
  const marked = text.replace(TOKEN, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? JSON.stringify(MARK + token) : token,
  );
  return JSON.parse(marked, (_key, value: unknown) =>
    typeof value === "string" && /^\0exact:-?\d+$/.test(value) ? BigInt(value.slice(MARK.length)) : value,
  );
}

export function stringifyJson(value: unknown, indent?: number): string {
  const mark = (_key: string, member: unknown): unknown =>
    typeof member === "bigint" ? `${MARK}${member}` : member;
  return JSON.stringify(value ?? null, mark, indent).replace(MARKED, "$1");
}

/** A string as it is, anything else as JSON. */
export const displayText = (value: unknown): string =>
  typeof value === "string" ? value : stringifyJson(value);

/** What a user typed: JSON if it is that, else text. What only starts like an object or an array is a slip. */
export function readTyped(text: string): unknown {
  try {
    return parseJson(text);
  } catch (error) {
    if (/^\s*[{[]/.test(text)) throw new Error(`This is not valid JSON: ${(error as Error).message}`);
    return text;
  }
}
