/** Cuts up the JSON object, valid and without blanks, that ends the text. Values stay text, and so exact. */
export function forEachMember(json: string, brace: number, visit: (key: string, text: string) => void): void {
  for (let start = brace + 1; start < json.length - 1;) {
    const keyEnd = closingQuote(json, start);
    let end = keyEnd + 2;
    for (let depth = 0; end < json.length - 1; end++) {
      const character = json[end];
      if (character === '"') end = closingQuote(json, end);
      else if (character === "{" || character === "[") depth++;
      else if (character === "}" || character === "]") depth--;
      else if (character === "," && depth === 0) break;
    }
    const key = json.slice(start + 1, keyEnd);
    visit(key.includes("\\") ? (JSON.parse(`"${key}"`) as string) : key, json.slice(keyEnd + 2, end));
    start = end + 1;
  }
}

function closingQuote(json: string, opening: number): number {
  let at = opening + 1;
  while (at < json.length && json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
  return at;
}
