const enum Char {
  Quote = 0x22,
  Comma = 0x2c,
  OpenBracket = 0x5b,
  Backslash = 0x5c,
  CloseBracket = 0x5d,
  OpenBrace = 0x7b,
  CloseBrace = 0x7d,
}

/** Cuts up the JSON object, valid and without blanks, that ends the text. Values stay text, and so exact. */
export function forEachMember(json: string, brace: number, visit: (key: string, text: string) => void): void {
  for (let start = brace + 1; start < json.length - 1;) {
    const keyEnd = closingQuote(json, start);
    const end = valueEnd(json, keyEnd + 2);
    const key = json.slice(start + 1, keyEnd);
    visit(key.includes("\\") ? (JSON.parse(`"${key}"`) as string) : key, json.slice(keyEnd + 2, end));
    start = end + 1;
  }
}

/** Whether two such objects spell the same keys in the same order. It cuts nothing out of them. */
export function haveSameKeys(one: string, other: string): boolean {
  let at = 1;
  let otherAt = 1;
  while (at < one.length - 1 && otherAt < other.length - 1) {
    const keyEnd = closingQuote(one, at);
    while (at <= keyEnd) if (one.charCodeAt(at++) !== other.charCodeAt(otherAt++)) return false;
    at = valueEnd(one, at + 1) + 1;
    otherAt = valueEnd(other, otherAt + 1) + 1;
  }
  return at >= one.length - 1 && otherAt >= other.length - 1;
}

function valueEnd(json: string, start: number): number {
  let end = start;
  for (let depth = 0; end < json.length - 1; end++) {
    const code = json.charCodeAt(end);
    if (code === Char.Quote) end = closingQuote(json, end);
    else if (code === Char.OpenBrace || code === Char.OpenBracket) depth++;
    else if (code === Char.CloseBrace || code === Char.CloseBracket) depth--;
    else if (code === Char.Comma && depth === 0) break;
  }
  return end;
}

function closingQuote(json: string, opening: number): number {
  let at = opening + 1;
  for (let code; at < json.length && (code = json.charCodeAt(at)) !== Char.Quote;)
    at += code === Char.Backslash ? 2 : 1;
  return at;
}
