import { expect, test } from "vitest";
import { deferred } from "../../core/pacing/async.js";
import { GroupedLookup } from "./grouped-lookup.js";

function lookupThatWaits() {
  const queries = [];
  const lookup = new GroupedLookup((keys) => {
    const { promise, resolve, reject } = deferred<Map<string, string>>();
    const known = keys.filter((key) => key !== "unknown");
    queries.push({
      keys,
      reject,
      answer: () => resolve(new Map(known.map((key) => [key, key.toUpperCase()]))),
    });
    return promise;
  });
  return { lookup, queries };
}

test("those who ask during a query share the next, and each gets their own", async () => {
  const { lookup, queries } = lookupThatWaits();
  const [first, ...later] = [["a"], ["c", "unknown", "b"], ["a"]].map((keys) => lookup.find(keys));
  queries[0].answer();
  expect(await first).toEqual(["A"]);
  queries[1].answer();
  expect(await Promise.all(later)).toEqual([["C", "B"], ["A"]]);
  expect(queries.map(({ keys }) => keys.join())).toEqual(["a", "c,unknown,b,a"]);
});

test("50,000 may wait, a failure reaches them all at once, and the next one tries again", async () => {
  const { lookup, queries } = lookupThatWaits();
  const asked = Array.from({ length: 50_001 }, () => lookup.find(["a"]).catch(({ message }) => message));
  await expect(lookup.find(["a"])).rejects.toThrow(/too many queries/);
  queries[0].reject(new Error("away"));
  expect(new Set(await Promise.all(asked))).toEqual(new Set(["away"]));
  const again = lookup.find(["b"]);
  queries[1].answer();
  expect(await again).toEqual(["B"]);
});
