import { describe, expect, test } from "vitest";
import { compileExpression } from "../../core/expr/expression.js";
import { safeRegex } from "../../core/expr/regex.js";
import { compileGoTemplate } from "../../core/templates/go-template.js";
import { compileTemplate } from "../../core/templates/template.js";

describe("expressions and templates", () => {
  test("a pattern has 1,000 characters", () => {
    for (const length of [1001, 1e6]) expect(() => safeRegex("a".repeat(length))).toThrow("1000 characters");
    expect(safeRegex("a".repeat(1000)).test("a".repeat(1000))).toBe(true);
  });

  // A value is paid for when it is made, and again when it is used.
  test.each([
    ["an expression's elements", (count) => compileExpression(`len(1..${count})`)({}), 499_000],
    ["an expression's text", (count) => compileExpression(`repeat("a", ${count})`)({}).length, 7_900_000],
    [
      "a Go template's rounds",
      (count) => compileGoTemplate(`{{range ${count}}}a{{end}}`)({}).length,
      330_000,
    ],
  ])("%s count towards 1,000,000 steps", (_name, evaluate, count) => {
    expect(evaluate(count)).toBe(count);
    expect(() => evaluate(count * 100)).toThrow("1000000 steps");
  });

  test.each([
    ["RuleGo's", (a) => compileTemplate("${a}${a}").text({ a })],
    ["Go's", (a) => compileGoTemplate("{{.a}}{{.a}}")({ a })],
  ])("%s template gives 4 Mi characters", (_name, twice) => {
    expect(twice("x".repeat(2 << 20))).toHaveLength(4 << 20);
    for (const length of [(2 << 20) + 1, 6 << 20])
      expect(() => twice("x".repeat(length))).toThrow("4194304 characters");
  });

  test("the text after a template's last expression counts too", () => {
    const endingIn = (length) =>
      compileTemplate("${a}" + "y".repeat(length)).text({ a: "x".repeat((4 << 20) - 10) });
    expect(endingIn(10)).toHaveLength(4 << 20);
    for (const length of [11, 50_000]) expect(() => endingIn(length)).toThrow("4194304 characters");
  });
});
