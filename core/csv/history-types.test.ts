import { describe, expect, test } from "vitest";
import { stringifyJson } from "../json/stringify.js";
import { readHistoryFile } from "./history-file.js";

const NOON = Date.UTC(2026, 0, 31, 12);

async function read(text, options = {}) {
  const [rows, notices] = [[], []];
  const open = async function* () {
    yield text;
  };
  const onNotice = (notice) => notices.push(notice);
  for await (const row of readHistoryFile(open, { device: "d", onNotice, ...options }))
    rows.push(typeof row === "string" ? row : `${row.device} ${row.ts} ${stringifyJson(row.values)}`);
  return { rows, notices };
}

describe("a column of readings", () => {
  test.each([
    ["v", "21.5 22 -3.50 1.5e3", "21.5 22 -3.5 1500"],
    ["v", "2.50 2.51", "2.5 2.51", /"v" is read as numbers.*"2.50" in line 2.*:text/],
    ["v", "7E10 +4915112345", "70000000000 4915112345", /"v" is read as numbers.*"7E10"/],
    ["v", "21.50 22.10 E01", '21.5 22.1 "E01"', /"E01" in line 4 stays text/],
    ["v", "7E10 1234 AB12", '"7E10" "1234" "AB12"', /"v" is read as text.*"AB12" in line 4/],
    ["v", "1042 0042", '"1042" "0042"', /is read as text/],
    ["v", "2.50 2.5.1", '"2.50" "2.5.1"', /is read as text/],
    ["v:text", "2.50 true 1.234", '"2.50" "true" "1.234"'],
    ["v : Number", "0042 2.50", "42 2.5"],
    ["v:boolean", "1 no", "true false"],
  ])("%s with %s", async (header, cells, values, notice?) => {
    const lines = cells.split(" ").map((cell) => `${NOON};${cell}`);
    expect(await read([`ts;${header}`, ...lines].join("\n"))).toEqual({
      rows: values.split(" ").map((value) => `d ${NOON} {"v":${value}}`),
      notices: notice ? [expect.stringMatching(notice)] : [],
    });
  });

  test("makes a bad row of a cell that is not of its stated type", async () => {
    expect((await read(`ts,v:number\n${NOON},warm`)).rows).toEqual([
      'Line 2: "warm" in "v" is not a number.',
    ]);
  });

  test("keeps the numbers of an export, in which text would be marked", async () => {
    const rows = ["E01", "0", "'1"].map((cell) => `2026-01-31T12:00:00.000Z,${cell}`);
    expect((await read(["time,'a:text", ...rows].join("\n"))).rows).toEqual(
      ['"E01"', "0", '"1"'].map((value) => `d ${NOON} {"a:text":${value}}`),
    );
  });

  test("is all the values of one key, where each row has one", async () => {
    const rows = ["serial,7E10", "t,21.5", "serial,AB12", "version,2.50"].map((cells) => `${NOON},${cells}`);
    const file = ["ts,key,value", ...rows].join("\n");
    expect((await read(file, { textKeys: ["version"] })).rows).toEqual(
      ['"serial":"7E10"', '"t":21.5', '"serial":"AB12"', '"version":"2.50"'].map(
        (pair) => `d ${NOON} {${pair}}`,
      ),
    );
    await expect(read(file, { textKeys: ["verison"] })).rejects.toThrow('no key "verison"');
  });
});

test.each([
  "key,ts,long_v\nt,1769860800,1",
  '{"t":[{"ts":1769860800,"value":1}]}',
  '```\n{"ts":1769860800,"values":{"t":1}}\n```',
])("a time that looks like seconds is named in %j", async (file) => {
  expect(await read(file)).toEqual({
    rows: ['d 1769860800 {"t":1}'],
    notices: [expect.stringContaining("in 1970")],
  });
});

describe("ThingsBoard's ts_kv", () => {
  const HEADER = "key,ts,bool_v,str_v,long_v,dbl_v,json_v";

  test("keeps each value with its type", async () => {
    const cases = [
      ["t,,,,", "true"],
      ["f,,,,", "false"],
      [",007,,,", '"007"'],
      [", 'n/a ,,,", '" \'n/a "'],
      [",null,,,", '"null"'],
      [',"",,,', '""'],
      [",,9223372036854775807,,", "9223372036854775807"],
      [",,,42,", "42.0"],
      [",,,1.234,", "1.234"],
      ["NULL,NULL,NULL,1e-05,NULL", "0.00001"],
      ["\\N,\\N,5,\\N,\\N", "5"],
      [',,,,"{""a"": [1.0]}"', '{"a":[1.0]}'],
    ];
    expect(await read([HEADER, ...cases.map(([cells], ts) => `k,${ts},${cells}`)].join("\n"))).toEqual({
      rows: cases.map(([, value], ts) => `d ${ts} {"k":${value}}`),
      notices: [],
    });
  });

  test("reports rows that cannot be stored, and takes a device's name from a join", async () => {
    const rows = ["1.5", "NaN", "warm", ""].map((value) => `id,boiler,t,${NOON},${value}`);
    expect((await read(["entity_id,name,key,ts,dbl_v", ...rows].join("\n"))).rows).toEqual([
      `boiler ${NOON} {"t":1.5}`,
      'Line 3: The value "NaN" cannot be stored.',
      'Line 4: "warm" in "dbl_v" is not a number.',
      "Line 5: The row has no value.",
    ]);
  });

  test.each([
    [`${HEADER}\n37,1,,,5,,`, /numbers such as 37.*key_dictionary/],
    [`entity_id,${HEADER}\na,t,1,,,5,,\nb,t,1,,,6,,`, /Line 3: .*more than one entity_id/],
    [`label,${HEADER}\na,t,1,,,5,,`, /"label" is not one of.*--device-column/],
  ])("refuses %j", async (file, cause) => {
    await expect(read(file)).rejects.toThrow(cause);
  });
});

describe("ThingsBoard's answer", () => {
  const answer = (series) =>
    Object.fromEntries(
      Object.entries(series).map(([key, values]) => [key, values.map((value, ts) => ({ ts, value }))]),
    );

  test("keeps strict types, on many lines or in pages", async () => {
    const page = answer({ t: [21.5], "a:b": ["42"] });
    const rows = ['d 0 {"t":21.5}', 'd 0 {"a:b":"42"}'];
    expect(await read(JSON.stringify(page, null, 2))).toEqual({ rows, notices: [] });
    expect((await read(`${JSON.stringify(page)}\r\n{"t":[{"ts":1,"value":2},{"ts":2}]}`)).rows).toEqual([
      ...rows,
      'd 1 {"t":2}',
      expect.stringMatching(/^Line 2: Point 2 of "t" must look like/),
    ]);
  });

  test("gets its types back where all is text, and says so", async () => {
    const text = answer({ t: ["42.0"], on: ["true"], serial: ["7E10", "12"], pin: ["1234"] });
    expect(await read(JSON.stringify(text), { textKeys: ["pin"] })).toEqual({
      rows: [
        '0 {"t":42.0}',
        '0 {"on":true}',
        '0 {"serial":"7E10"}',
        '1 {"serial":"12"}',
        '0 {"pin":"1234"}',
      ].map((row) => `d ${row}`),
      notices: [expect.stringMatching(/useStrictDataTypes.* in "t", "on"\./)],
    });
  });

  test("needs a device, and may have been cut at 100 points", async () => {
    const text = JSON.stringify(answer({ t: Array(100).fill(1) }));
    expect((await read(text)).notices).toEqual([expect.stringContaining("default limit")]);
    await expect(read(text, { device: undefined })).rejects.toThrow("--device");
  });
});
