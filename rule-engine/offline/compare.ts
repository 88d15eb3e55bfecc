import { stringifyJson } from "../../core/json/stringify.js";
import { ExactNumber, getKey, isJsonObject } from "../../core/json/value.js";
import type { Observed } from "./simulate.js";
import type { TestCase } from "./test-file.js";

/** In these, only the keys that a test names are compared. Data is compared whole. */
const PARTIAL = new Set(["metadata", "request", "headers", "email"]);

const show = (value: unknown): string =>
  value === undefined ? "nothing" : stringifyJson(value).slice(0, 500);

const plain = (value: unknown): unknown => (value instanceof ExactNumber ? Number(value) : value);

function isEqual(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, at) => isEqual(item, b[at]));
  if (!isJsonObject(a) || !isJsonObject(b)) return plain(a) === plain(b);
  return Object.keys({ ...a, ...b }).every((key) => isEqual(getKey(a, key), getKey(b, key)));
}

function compareFields(where: string, expected: object, actual: unknown): string[] {
  return Object.entries(expected).flatMap(([name, wanted]: [string, unknown]) => {
    const found = isJsonObject(actual) ? getKey(actual, name) : undefined;
    if (PARTIAL.has(name) && isJsonObject(wanted)) return compareFields(`${where}.${name}`, wanted, found);
    const matches =
      name === "error" && typeof found === "string" ? found.includes(String(wanted)) : isEqual(wanted, found);
    return matches ? [] : [`${where}.${name}: expected ${show(wanted)}, found ${show(found)}`];
  });
}

/** Each way in which what happened is not what the test expects. */
export function differences({ path, ends, calls }: TestCase["expect"], observed: Observed): string[] {
  const compareList = (name: "ends" | "calls", expected: object[] | undefined): string[] => {
    const actual = observed[name];
    if (!expected) return [];
    if (expected.length !== actual.length)
      return [
        `${name}: expected ${expected.length}, found ${actual.length}: ${show(actual.map(({ node }) => node))}`,
      ];
    return expected.flatMap((item, at) => compareFields(`${name}[${at}]`, item, actual[at]));
  };
  // On a server each would be a dead letter, so a test passes only if it expects them.
  const failures = observed.ends.filter(
    ({ error }, at) =>
      error !== undefined && ends?.[at]?.error === undefined && ends?.[at]?.relation !== "Failure",
  );
  return [
    ...(path && !isEqual(path, observed.path)
      ? [`path: expected ${show(path)}, found ${show(observed.path)}`]
      : []),
    ...compareList("ends", ends),
    ...compareList("calls", calls),
    ...failures.map(({ node, error }) => `node ${show(node)} failed, and no edge handles that: ${error}`),
  ];
}
