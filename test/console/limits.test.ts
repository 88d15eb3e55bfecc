import { describe, expect, test } from "vitest";
import { readLayout } from "../../console/dashboards/format.js";
import { searchOf } from "../../console/dashboards/place.js";
import { applyFrame, pointsOf } from "../../console/dashboards/widgets/entity-data.js";
import { canUndo, undone, withVersion } from "../../console/editing/history.js";
import { numbers } from "../support/limits.js";

describe("a dashboard", () => {
  const many = (count, fields) => numbers(count).map((n) => ({ id: `i${n}`, ...fields }));
  const withWidget = (fields) => many(1, { widgets: many(1, { type: "value", ...fields }) });

  test.each([
    ["states", 100, (count) => many(count)],
    ["widgets", 100, (count) => many(1, { widgets: many(count, { type: "value" }) })],
    ["actions", 50, (count) => withWidget({ actions: many(count, { name: "a", on: "row", type: "state" }) })],
    ["width", 12, (width) => withWidget({ width })],
    ["height", 12, (height) => withWidget({ height })],
  ])("has %s up to %i", (field, most, statesWith) => {
    const read = (count) => readLayout({ format: 1, states: statesWith(count) });
    expect(read(most).states).toMatchObject(statesWith(most));
    for (const count of [most + 1, most * 50])
      expect(() => read(count)).toThrow(new RegExp(`${field}: .*${most}`));
  });

  test("keeps the newest 5,000 points of a key", () => {
    const row = (from, count) => ({
      entityId: { id: "a" },
      latest: {},
      timeseries: { n: numbers(count).map((n) => ({ ts: from + n, value: "1" })) },
    });
    const span = ({ data: [first] }) => [pointsOf(first, "n").length, pointsOf(first, "n")[0].ts];
    const page = applyFrame(undefined, { data: { data: [row(1, 5000)] } });
    expect(span(page)).toEqual([5000, 1]);
    expect(span(applyFrame(page, { update: [row(5001, 20_000)] }))).toEqual([5000, 20_001]);
  });

  test("has 8,000 characters of state in its URL", () => {
    const search = (length) => searchOf({ state: "x".repeat(length), params: {} });
    expect(search(7990).length).toBeGreaterThan(7990);
    expect(() => search(1e6)).toThrow("more than 8000");
  });
});

test.each([
  [100, undefined],
  [101, 1],
  [1000, 900],
])("after %i edits, Undo goes back 100 and no further", (edits, oldest) => {
  let [history, undos] = [{ versions: [] }, 0];
  for (const n of numbers(edits)) history = withVersion(history, n + 1, { at: 0 });
  for (; canUndo(history); undos++) history = undone(history);
  expect([undos, undone(history).versions.at(-1)]).toEqual([100, oldest]);
});
