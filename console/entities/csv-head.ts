export interface CsvHead {
  delimiter: string;
  header: string[];
  /** The first row below the header. */
  sample: string[];
}

const DELIMITERS = [",", ";", "\t", "|"];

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
  for (let at = 0; at <= text.length && rows.length < 2; at++) {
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

/** Only enough to offer a mapping of the columns: the server reads the file. */
export function readHead(text: string): CsvHead {
  const readings = DELIMITERS.map((delimiter) => {
    const [header = [], sample = []] = firstRows(text.slice(0, 65_536), delimiter);
    return { delimiter, header, sample };
  });
  return readings.reduce((best, reading) => (reading.header.length > best.header.length ? reading : best));
}
