export interface CsvHead {
  delimiter: string;
  header: string[];
  /** The first row below the header. */
  sample: string[];
}

const DELIMITERS = [",", ";", "\t", "|"];
const MOST_ROWS = 50;

/** Spreadsheets save as UTF-8, as UTF-16 with a mark, or as Windows-1252. */
export function decodeFile(bytes: Uint8Array): string {
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()];
  try {
    return new TextDecoder(marked ?? "utf-8", { fatal: !marked }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

function firstRows(text: string, delimiter: string): string[][] {
  const rows: string[][] = [];
  let [row, cell, isQuoted] = [[] as string[], "", false];
  for (let at = 0; at <= text.length && rows.length < MOST_ROWS; at++) {
    const character = text[at];
    if (character === '"' && (isQuoted || cell.trim() === "")) {
      if (isQuoted && text[at + 1] === '"') cell += text[at++];
      else isQuoted = !isQuoted;
    } else if (character !== undefined && (isQuoted || !`${delimiter}\r\n`.includes(character))) {
      cell += character;
    } else {
      row.push(cell.trim());
      cell = "";
      if (character === delimiter) continue;
      if (row.some(Boolean)) rows.push(row);
      row = [];
    }
  }
  return rows;
}

const isName = (cell: string): boolean =>
  !cell.endsWith(":") &&
  /^(device|asset|(device|asset)?name)$/.test(cell.toLowerCase().replace(/[^\p{L}\d']/gu, ""));

/** As on the server: a row with a column for the name, else one that is more than a title. */
const HEADER_TESTS: ((cells: string[]) => boolean)[] = [
  (cells) => cells.some(isName),
  (cells) => cells.filter(Boolean).length > 1,
  () => true,
];

/** Only enough to offer a mapping of the columns: the server reads the file. */
export function readHead(text: string): CsvHead {
  const head = text.slice(0, 65_536).replace(/^"?sep=.*/i, "");
  const readings = DELIMITERS.map((delimiter) => ({ delimiter, rows: firstRows(head, delimiter) }));
  for (const isHeader of HEADER_TESTS) {
    const [best] = readings
      .map(({ delimiter, rows }) => ({ delimiter, rows, at: rows.findIndex(isHeader) }))
      .filter(({ at }) => at >= 0)
      .sort((a, b) => a.at - b.at || b.rows[b.at]!.length - a.rows[a.at]!.length);
    if (best)
      return { delimiter: best.delimiter, header: best.rows[best.at]!, sample: best.rows[best.at + 1] ?? [] };
  }
  return { delimiter: ",", header: [], sample: [] };
}
