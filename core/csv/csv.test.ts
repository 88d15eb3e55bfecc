import fc from "fast-check";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { GatewayError } from "../errors.js";
import { parseJson } from "../json/parse.js";
import { stringifyJson } from "../json/stringify.js";
import { readText, readValue, textCell, valueCell } from "./cells.js";
import { readHistoryFile } from "./history-file.js";
import { DecimalMarks } from "./numbers.js";
import { decodeFile } from "./text.js";

const NOON = Date.UTC(2026, 0, 31, 12);

/** Small pieces, so that characters and line ends are cut in two. */
async function read(content, options = {}) {
  const bytes = Buffer.from(content);
  async function* pieces() {
    for (let at = 0; at < bytes.length; at += 7) yield bytes.subarray(at, at + 7);
  }
  const rows = [];
  for await (const row of readHistoryFile(() => decodeFile(pieces(), options), { device: "d", ...options }))
    rows.push(typeof row === "string" ? row : `${row.device} ${row.ts} ${stringifyJson(row.values)}`);
  return rows;
}

const CLEAN = "time,device,t,note\n2026-01-31T12:00:00Z,Küche,21.5,5 €\n";

test.each([
  ["clean", CLEAN],
  ["byte-order mark", `\ufeff${CLEAN}`],
  ["UTF-16", iconv.encode(CLEAN, "utf-16le", { addBOM: true })],
  ["unmarked UTF-16", iconv.encode(CLEAN, "utf-16be")],
  ["Windows-1252", iconv.encode(CLEAN, "windows-1252")],
  ["a stray byte", Buffer.concat([Buffer.from(CLEAN.replace("€\n", "")), Buffer.from([0x80])])],
  ["a fence", `\`\`\`csv\n${CLEAN}\`\`\`\n`],
  ["carriage returns", CLEAN.replaceAll("\n", "\r")],
  ["semicolons", "Time;DEVICE;t;note\r\n2026-01-31T12:00:00Z;Küche;21,5;5 €"],
  ["tabs", CLEAN.replaceAll(",", "\t")],
  ["sep=", `sep=|\n${CLEAN.replaceAll(",", "|")}`],
  ["a title", `Readings; January,,,\nDate:,today\n\n${CLEAN},,,\n\n\x1a`],
  ["blanks", ' time , device , t , note ,\n"2026-01-31T12:00:00Z" , Küche , "21.5" , 5 € ,\n'],
  ["date and time apart", "Date,Time,Device Name,t,note\n31.01.2026,13:00 +01:00,Küche,21.5,5 €\n"],
  ["JSON Lines", `\ufeff{"device":"Küche","ts":${NOON},"values":{"t":21.5,"note":"5 €"}}\r\n\r\n`],
])("a file with %s reads the same", async (_, content) => {
  expect(await read(content)).toEqual([`Küche ${NOON} {"t":21.5,"note":"5 €"}`]);
});

test.each([
  "2026-01-31 13:00",
  "2026/1/31 13:00:00.000",
  "31.01.2026 13:00",
  "31/01/26 13:00",
  "1/31/2026 1:00:00 PM",
  "31-Jan-2026 13:00",
  '"January 31, 2026 1:00 pm"',
  '"Sat, 31 Jan 2026 12:00:00 GMT"',
  "2026-01-31 07:00:00-0500",
  "20260131T120000Z",
  "46053.541666667",
  String(NOON),
  String(NOON / 1000),
  `${NOON}000000`,
])("the time %s is understood", async (time) => {
  expect(await read(`ts,t\n${time},1`, { timeZone: "Europe/Berlin" })).toEqual([`d ${NOON} {"t":1}`]);
});

test.each([
  ["(3.25)", "-3.25"],
  ["3.25-", "-3.25"],
  ["２１．５", "21.5"],
  ['"1,234.5"', "1234.5"],
  ['"1 234,5"', "1234.5"],
  ["192.168.100.200", '"192.168.100.200"'],
  ["[draft]", '"[draft]"'],
])("the cell %s is %s", async (cell, json) => {
  expect(await read(`ts,t,none\n${NOON},${cell},n/a`)).toEqual([`d ${NOON} {"t":${json}}`]);
});

test("a later row settles what an earlier one leaves open", async () => {
  expect(await read("date;t\n02/01/2026;1.234\n13/01/2026;2,5", { timeZone: "UTC" })).toEqual([
    `d ${Date.UTC(2026, 0, 2)} {"t":1234}`,
    `d ${Date.UTC(2026, 0, 13)} {"t":2.5}`,
  ]);
});

test.each([
  ["time,t\n01/02/2026 10:00Z,1", /Line 2: .*01\/02\/2026.*--date-order/],
  [`time;t\n${NOON};1\n${NOON};1,234`, /Line 3: "1,234" .*--decimal/],
  ["time,t\n2026-01-31 12:00,1", /Line 2: .*no zone.*--time-zone/],
  [`time,t,t\n${NOON},1,2`, /"t" twice/],
  [`time,t\n${NOON},"open\n${NOON},2`, /quote that is never closed/],
  ["a,b\n1,2", /No header/],
  ["PK\x03\x04....", /workbook/],
  ["", /empty/],
])("%j is refused with its cause", async (content, cause) => {
  await expect(read(content)).rejects.toThrow(cause);
});

test("a bad row is reported by its line, and costs only itself", async () => {
  const rows = [
    `${NOON},"two\nlines"`,
    "2026-02-30 10:00,1",
    "",
    `${NOON},21,5`,
    "2026-10-25 02:30,1",
    "1.77E+12,1",
    `${NOON},007`,
  ];
  expect(await read(`ts,t\n${rows.join("\n")}`, { timeZone: "Europe/Berlin" })).toEqual([
    `d ${NOON} {"t":"two\\nlines"}`,
    expect.stringMatching(/^Line 4: .* is not a time/),
    expect.stringMatching(/^Line 6: .* beyond the last column/),
    expect.stringMatching(/^Line 7: .* comes twice/),
    expect.stringMatching(/^Line 8: .* lost its last digits/),
    `d ${NOON} {"t":"007"}`,
  ]);
});

const fromPieces = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 6 });
const trickyText = fromPieces(
  "'",
  " ",
  "=",
  "-",
  "@",
  "1",
  "0",
  ".",
  ",",
  "234",
  "true",
  "null",
  "[",
  "]",
  "\n",
  '"',
  ";",
  "é",
);
const unquoted = (cell) => (cell[0] === '"' ? cell.slice(1, -1).replaceAll('""', '"') : cell).trim();

test("a value comes back from its cell, and no text starts a formula", () => {
  const json = fc.oneof(
    trickyText.map((text) => JSON.stringify(text)),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
    fc.bigInt(-(2n ** 64n), 2n ** 64n).map(String),
    fc.json().filter((text) => text !== "null"),
  );
  check(
    fc.property(json, trickyText, (sent, text) => {
      const stored = stringifyJson(parseJson(sent));
      expect(stringifyJson(readValue(unquoted(valueCell(stored)), new DecimalMarks(","), 0))).toBe(stored);
      expect(readText(unquoted(textCell(text)))).toBe(text);
      expect(unquoted(textCell(text))).not.toMatch(/^[=+\-@]/);
    }),
    3000,
  );
});

test("any file gives rows or a refusal, never a crash", async () => {
  const line = fromPieces(
    ",",
    ";",
    '"',
    "\n",
    "\r",
    "\0",
    " ",
    "1",
    "1/2/26",
    String(NOON),
    "{",
    "time",
    "key",
    "value",
  );
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom("", "time,a\n", "ts;key;value\n"),
      fc.array(line, { maxLength: 4 }),
      async (header, lines) => {
        const outcome = await read(header + lines.join("\n"), { timeZone: "UTC" }).catch((error) => error);
        if (!Array.isArray(outcome)) expect(outcome).toBeInstanceOf(GatewayError);
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test("columns may have other names, and the usual ones are then keys", async () => {
  const file = "Messwerte\nDatum;UHRZEIT;Gerät;time\n31.01.2026;12:00Z;Küche;5\n";
  const columnNames = { date: "datum", time: "Uhrzeit", device: "Gerät" };
  expect(await read(file, { columnNames })).toEqual([`Küche ${NOON} {"time":5}`]);
  await expect(read(file, { columnNames: { ...columnNames, device: "Raum" } })).rejects.toThrow(
    'no column "Raum" for the device',
  );
  await expect(read("Zeit;t\n1;2\n")).rejects.toThrow("--time-column");
});
