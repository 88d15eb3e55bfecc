import fc from "fast-check";
import { expect, test } from "vitest";
import { GatewayError } from "../../../core/errors.js";
import { check } from "../../../test/support/property.js";
import { compileFormula, rounded } from "./formula.js";

test.each([
  ["(x - 32) / 1.8", -15.555555555555555],
  ["2 + 3 * x - 1 - 1", 12],
  ["-x^2", -16],
  ["2^3^2", 512],
  ["2x + 3(x - 1)", 17],
  ["sqrt(x) + max(x, y) % 4 + cos(pi)", 3],
  ["1e2 / x / .5", 50],
])("%s", (source, result) => {
  expect(compileFormula(source, ["x", "y"])([4, 6])).toBeCloseTo(result, 10);
});

test.each(["", "x +", "(x", "x)", "z", "max(x)", "constructor(x)", "x; 1"])("%j is refused", (source) => {
  expect(() => compileFormula(source, ["x"])).toThrow(GatewayError);
});

test("any text gives a number or a clear refusal", () => {
  const pieces = fc.array(
    fc.constantFrom("x", "1", ".", "(", ")", ",", "^", "-", "*", " ", "pow", "sin", "e", "π"),
  );
  check(
    fc.property(pieces, (parts) => {
      try {
        return typeof compileFormula(parts.join(""), ["x"])([2]) === "number";
      } catch (error) {
        return error instanceof GatewayError;
      }
    }),
  );
});

test("a half rounds away from zero, as it is written", () => {
  expect([rounded(1.005, 2), rounded(-2.5, 0), rounded(1e-7, 2), rounded(1e300, 2)]).toEqual([
    1.01, -3, 0, 1e300,
  ]);
});
