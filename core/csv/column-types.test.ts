import { expect, test } from "vitest";
import { stringifyJson } from "../json/stringify.js";
import { Column, settleColumns } from "./column-types.js";
import { DecimalMarks } from "./numbers.js";

function read(holds, cells, type?) {
  const marks = new DecimalMarks(",");
  const column = new Column({ name: "c", holds, type }, marks, 0);
  for (const [index, cell] of cells.entries()) column.observe(index + 2, cell);
  const notices = settleColumns([column], marks);
  return { json: stringifyJson(cells.map((cell) => column.read(cell))), notices };
}

const SIM = "89490200001234567890";

test("an id that JavaScript would round makes an attribute column text", () => {
  expect(read("attributes", ["12", SIM])).toEqual({
    json: `["12","${SIM}"]`,
    notices: [expect.stringMatching(`"c" is read as text.*"${SIM}" in line 3`)],
  });
});

test("it stays a number as a reading, where the header says so, and up to 2^53", () => {
  expect(read("readings", [SIM])).toEqual({ json: `[${SIM}]`, notices: [] });
  expect(read("attributes", [SIM], "number")).toEqual({ json: `[${SIM}]`, notices: [] });
  expect(read("attributes", ["9007199254740991"])).toEqual({ json: "[9007199254740991]", notices: [] });
});

test.each([
  ["3.0", 3],
  ["612 345 678", 612345678],
  ["(30)", -30],
  ["30-", -30],
])("%s loses its spelling with a notice as an attribute, and without one as a reading", (cell, value) => {
  const [attribute, reading] = [read("attributes", [cell]), read("readings", [cell])];
  expect([attribute.json, reading.json].map((json) => JSON.parse(json))).toEqual([[value], [value]]);
  expect(attribute.notices).toEqual([expect.stringContaining(`a spelling such as "${cell}" in line 2`)]);
  expect(reading.notices).toEqual([]);
});
