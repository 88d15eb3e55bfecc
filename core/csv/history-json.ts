import { invalid, quoted } from "../errors.js";
import { parseJson } from "../json/parse.js";
import { isJsonObject, type JsonObject, type JsonValue, parseNumber, setKey } from "../json/value.js";
import { objectOf } from "../payload/decode.js";
import { readTimestamp } from "../payload/timestamp.js";
import { strictJson } from "./cells.js";
import { checkTextKeys } from "./history-values.js";
import { LONGEST_ROW } from "./text.js";

/** A reading that has been found. Reading it throws what is wrong with it. */
export interface FoundReading {
  line: number;
  read: () => { device: string; ts: number; values: JsonObject };
}

type Notice = (notice: string) => void;

// Unlike a device's, an export's small times are no seconds.
const timeOf = (ts: JsonValue): number =>
  Number.isSafeInteger(ts) ? (ts as number) : readTimestamp(ts, () => undefined);

export async function* jsonLines(text: AsyncIterable<string>, notice: Notice): AsyncGenerator<FoundReading> {
  let hasNoticed = false;
  const onStray = (field: string): void => {
    if (!hasNoticed) notice(`Fields beside device, ts and values, such as ${quoted(field)}, are left out.`);
    hasNoticed = true;
  };
  for await (const { line, text: json } of linesOf(text))
    if (!/^(\/\/|#|```)/.test(json)) yield { line, read: () => lineReading(json, onStray) };
}

async function* linesOf(text: AsyncIterable<string>): AsyncGenerator<{ line: number; text: string }> {
  let [line, rest] = [0, ""];
  for await (const piece of text) {
    const lines = (rest + piece).split(/\r?\n|\r(?=[^\n])/);
    rest = lines.pop()!;
    for (const text of lines) if (++line && text.trim()) yield { line, text: text.trim() };
    if (rest.length > LONGEST_ROW) throw invalid(`Line ${line + 1} has over ${LONGEST_ROW} characters.`);
  }
  if (rest.trim()) yield { line: line + 1, text: rest.trim() };
}

function onDuplicateKey(key: string): never {
  throw invalid(`The key ${quoted(key)} comes twice in one object.`);
}

function lineReading(text: string, onStray: (field: string) => void): ReturnType<FoundReading["read"]> {
  const { device = "", ts, values, ...others } = objectOf(parseJson(text, { onDuplicateKey }), "the line");
  if (ts == null || values === undefined || typeof device !== "string")
    throw invalid('A line must look like {"device":"boiler","ts":1797724800000,"values":{"t":21.5}}.');
  for (const field of Object.keys(others)) onStray(field);
  return { device, ts: timeOf(ts), values: objectOf(values, '"values"') };
}

const LONGEST_ANSWER = 64 * 1024 * 1024;
const DEFAULT_LIMIT = 100;
/** As Java writes a long or a double. So 007, 2.50 and 7E10 were text. */
const JAVA_NUMBER = /^-?((0|[1-9]\d{0,18})|(0|[1-9]\d{0,6})\.(0|\d{0,20}[1-9])(E-?\d{1,3})?)$/;

/** Whether JSON starts as ThingsBoard's answer for history does: `{"key":[{"ts":1,"value":2}]}`. */
export const isThingsBoardAnswer = (head: string): boolean =>
  /^\{[^:]*("[^"]*")?\s*:\s*\[/.test(head.replace(/^\s*\/\/.*/gm, "").trimStart());

/** The points of one answer, or of several pages that each start on a new line. */
export async function* answerPoints(
  pieces: AsyncIterable<string>,
  textKeys: string[],
  notice: Notice,
): AsyncGenerator<FoundReading> {
  const series = await readSeries(pieces);
  const keys = new Set(series.map(({ key }) => key));
  checkTextKeys(textKeys, keys);
  const cast = keysToCast(series, textKeys);
  if (cast.size > 0)
    notice(
      `Every value is text, as ThingsBoard answers without useStrictDataTypes=true. Numbers, booleans and JSON are read as such in ${listOf(cast)}. To keep text, use --text-keys.`,
    );
  const cut = new Set(series.filter(({ points }) => points.length === DEFAULT_LIMIT).map(({ key }) => key));
  if (cut.size > 0 && series.length === keys.size)
    notice(
      `There are just ${DEFAULT_LIMIT} points of ${listOf(cut)}, which is ThingsBoard's default limit. If it has more, ask with a higher limit.`,
    );
  for (const { line, key, points } of series)
    for (const [index, point] of points.entries()) {
      const read: FoundReading["read"] = () => {
        const { ts, value } = isJsonObject(point) ? point : ({} as JsonObject);
        if (ts == null || value === undefined)
          throw invalid(
            `Point ${index + 1} of ${quoted(key)} must look like {"ts":1797724800000,"value":21.5}.`,
          );
        const values: JsonObject = {};
        setKey(values, key, cast.has(key) && typeof value === "string" ? (typedOf(value) ?? value) : value);
        return { device: "", ts: timeOf(ts), values };
      };
      yield { line, read };
    }
}

interface Series {
  /** Where its answer starts. */
  line: number;
  key: string;
  points: JsonValue[];
}

async function readSeries(pieces: AsyncIterable<string>): Promise<Series[]> {
  let text = "";
  for await (const piece of pieces)
    if ((text += piece).length > LONGEST_ANSWER)
      throw invalid(`The answer has over ${LONGEST_ANSWER} characters.`, "Ask for shorter ranges of time.");
  const series: Series[] = [];
  let line = 1;
  for (const answer of text
    .replace(/\r\n?/g, "\n")
    .replace(/^```.*/gm, "")
    .split(/(?<=\})(?=\s*\n\{)/)) {
    const start = line + answer.slice(0, answer.indexOf("{")).split("\n").length - 1;
    const parsed = parseJson(answer, { onDuplicateKey, firstLine: line });
    for (const [key, points] of Object.entries(objectOf(parsed, "the answer"))) {
      if (!Array.isArray(points))
        throw invalid(`Line ${start}: ${quoted(key)} is not a list of {ts, value}.`);
      series.push({ line: start, key, points });
    }
    line += answer.split("\n").length - 1;
  }
  return series;
}

/** None if the answer has types of its own. Else those whose values mostly are something other than text. */
function keysToCast(series: Series[], textKeys: string[]): Set<string> {
  const leads = new Map<string, number>();
  for (const { key, points } of series)
    for (const point of points) {
      const value = isJsonObject(point) ? point.value : undefined;
      if (value == null) continue;
      if (typeof value !== "string") return new Set();
      leads.set(key, (leads.get(key) ?? 0) + (typedOf(value) === undefined ? -1 : 1));
    }
  return new Set([...leads.keys()].filter((key) => leads.get(key)! > 0 && !textKeys.includes(key)));
}

function typedOf(text: string): JsonValue | undefined {
  if (JAVA_NUMBER.test(text)) return parseNumber(text);
  return /^(true$|false$|[[{])/.test(text) ? strictJson(text) : undefined;
}

function listOf(keys: Set<string>): string {
  const shown = [...keys].slice(0, 10).map((key) => quoted(key));
  return `${shown.join(", ")}${keys.size > shown.length ? ` and ${keys.size - shown.length} more` : ""}`;
}
