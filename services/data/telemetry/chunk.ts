/*
 * The stored format of a chunk. `telemetry_unpack` in the migrations reads it too.
 *
 * `points` holds two zigzag varints for each point: how the gap to the time before changed, and how
 * the value's code changed. With a `dictionary` (JSON texts, one a line), a code is a line's number.
 * Without, it is twice the value times 10^`scale`, plus 1 for a whole number written like 42.0.
 */

export interface Chunk {
  firstTs: number;
  lastTs: number;
  count: number;
  scale: number;
  points: Buffer;
  dictionary: string | null;
}

/** Ascending times, each with its value as JSON text. */
export interface Points {
  times: number[];
  texts: string[];
}

/** A usual chunk then stays under the 2 KB at which PostgreSQL moves values out of their row. */
export const CHUNK_POINTS = 480;
export const CHUNK_TEXT_LENGTH = 256 * CHUNK_POINTS;

// These bounds keep every difference, and the sum of a chunk's values, exact in a double.
const LONGEST_GAP = 2 ** 48;
const MOST_UNITS = 1e13;
const MOST_VARINT_BYTES = 8;

// Only texts that come back letter for letter: no exponent, no -0, no trailing zero but in 42.0.
const PLAIN_DECIMAL = /^(?!-0(\.0)?$|-?0\.0{6})-?(0|[1-9]\d{0,12})(\.0|\.\d{0,11}[1-9])?$/;

export const POWERS_OF_TEN = Array.from({ length: 13 }, (_, exponent) => Number(`1e${exponent}`));

const scratch = Buffer.allocUnsafeSlow(CHUNK_POINTS * 2 * MOST_VARINT_BYTES);

/** Full chunks, and one for the rest. */
export function packChunks({ times, texts }: Points): Chunk[] {
  const chunks: Chunk[] = [];
  for (let start = 0, end = 0; start < times.length; start = end) {
    let length = 0;
    do length += texts[end++]!.length;
    while (
      end < times.length &&
      end - start < CHUNK_POINTS &&
      length < CHUNK_TEXT_LENGTH &&
      times[end]! - times[end - 1]! < LONGEST_GAP
    );
    chunks.push(pack(times.slice(start, end), texts.slice(start, end)));
  }
  return chunks;
}

type Coded = Pick<Chunk, "scale" | "dictionary"> & { codes: number[] };

function pack(times: number[], texts: string[]): Chunk {
  const { codes, scale, dictionary } = asDecimals(texts) ?? asDictionary(texts);
  let length = 0;
  const write = (signed: number): void => {
    let rest = signed < 0 ? -2 * signed - 1 : 2 * signed;
    for (; rest > 127; rest = Math.floor(rest / 128)) scratch[length++] = (rest % 128) + 128;
    scratch[length++] = rest;
  };
  for (let at = 0, gap = 0; at < times.length; at++) {
    const nextGap = at === 0 ? 0 : times[at]! - times[at - 1]!;
    write(nextGap - gap);
    write(at === 0 ? codes[0]! : codes[at]! - codes[at - 1]!);
    gap = nextGap;
  }
  const points = Buffer.from(scratch.subarray(0, length));
  return { firstTs: times[0]!, lastTs: times.at(-1)!, count: times.length, scale, points, dictionary };
}

function asDecimals(texts: string[]): Coded | undefined {
  let scale = 0;
  for (const text of texts) {
    if (!PLAIN_DECIMAL.test(text)) return undefined;
    const point = text.indexOf(".");
    if (point >= 0) scale = Math.max(scale, text.length - point - 1);
  }
  const codes: number[] = [];
  for (const text of texts) {
    const units = Math.round(Number(text) * POWERS_OF_TEN[scale]!);
    if (Math.abs(units) >= MOST_UNITS) return undefined;
    codes.push(2 * units + (text.endsWith(".0") ? 1 : 0));
  }
  return { codes, scale, dictionary: null };
}

function asDictionary(texts: string[]): Coded {
  const lines = new Map<string, number>();
  const codes = texts.map((text) => lines.get(text) ?? lines.set(text, lines.size).size - 1);
  return { codes, scale: 0, dictionary: [...lines.keys()].join("\n") };
}

/** Visits the points in order, without making anything of their values. */
export function forEachCode({ firstTs, points }: Chunk, visit: (ts: number, code: number) => void): void {
  let at = 0;
  const read = (): number => {
    let byte = points[at++]!;
    const isNegative = byte & 1;
    let half = (byte & 127) >> 1;
    for (let weight = 64; byte > 127; weight *= 128) half += ((byte = points[at++]!) & 127) * weight;
    return isNegative ? -half - 1 : half;
  };
  for (let ts = firstTs, gap = 0, code = 0; at < points.length;) {
    ts += gap += read();
    visit(ts, (code += read()));
  }
}

/** Gives the JSON text for each of the chunk's codes. */
export function textReader({ dictionary, scale }: Chunk): (code: number) => string {
  const lines = dictionary?.split("\n");
  if (lines) return (code) => lines[code]!;
  return (code) => `${Math.floor(code / 2) / POWERS_OF_TEN[scale]!}${code % 2 === 0 ? "" : ".0"}`;
}

export function unpackChunk(chunk: Chunk, into: Points = { times: [], texts: [] }): Points {
  const textOf = textReader(chunk);
  forEachCode(chunk, (ts, code) => {
    into.times.push(ts);
    into.texts.push(textOf(code));
  });
  return into;
}
