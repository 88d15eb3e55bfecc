import type { Budget } from "./budget.js";
import { safeRegex } from "./regex.js";
import { shifted } from "./time.js";
import {
  asInteger,
  asKey,
  asList,
  asNumber,
  asString,
  equal,
  fail,
  fromInteger,
  integerOf,
  isMap,
  order,
} from "./values.js";

type Operator = (left: unknown, right: unknown, budget: Budget) => unknown;

const arithmetic =
  (onDoubles: (a: number, b: number) => number, onIntegers: (a: bigint, b: bigint) => bigint) =>
  (a: unknown, b: unknown): unknown => {
    const [x, y] = [asNumber(a), asNumber(b)];
    const result = onDoubles(x, y);
    if (Math.max(Math.abs(x), Math.abs(y), Math.abs(result)) < 2 ** 53) return result;
    const [exactA, exactB] = [integerOf(a), integerOf(b)];
    return exactA === undefined || exactB === undefined ? result : fromInteger(onIntegers(exactA, exactB));
  };

export const add = arithmetic(
  (a, b) => a + b,
  (a, b) => a + b,
);
export const subtract = arithmetic(
  (a, b) => a - b,
  (a, b) => a - b,
);
const remainder = arithmetic(
  (a, b) => a % b,
  (a, b) => a % b,
);
const power: Operator = (a, b) => asNumber(a) ** asNumber(b);
const onStrings =
  (test: (a: string, b: string, budget: Budget) => boolean): Operator =>
  (a, b, budget) =>
    a != null && b != null && test(asString(a), asString(b), budget);

/** The operators that need both sides. The caller has paid for the sides, but not for the result. */
export const OPERATORS: Record<string, Operator> = {
  "==": equal,
  "!=": (a, b) => !equal(a, b),
  "<": (a, b) => order(a, b) < 0,
  "<=": (a, b) => order(a, b) <= 0,
  ">": (a, b) => order(a, b) > 0,
  ">=": (a, b) => order(a, b) >= 0,
  "+"(a, b) {
    if (typeof a === "string" && typeof b === "string") return a + b;
    return a instanceof Date ? shifted(a, asNumber(b)) : add(a, b);
  },
  "-"(a, b) {
    if (!(a instanceof Date)) return subtract(a, b);
    return b instanceof Date ? (a.getTime() - b.getTime()) * 1e6 : shifted(a, -asNumber(b));
  },
  "*": arithmetic(
    (a, b) => a * b,
    (a, b) => a * b,
  ),
  "/": (a, b) => asNumber(a) / asNumber(b),
  "%": (a, b) => (asNumber(b) === 0 ? fail("division by zero") : remainder(a, b)),
  "**": power,
  "^": power,
  ".."(a, b, budget) {
    const from = asInteger(a);
    const length = Math.max(asInteger(b) - from + 1, 0);
    budget.spend(length);
    return Array.from({ length }, (_, i) => from + i);
  },
  in(item, container, budget) {
    if (isMap(container)) return item != null && Object.hasOwn(container, asKey(item));
    const list = asList(container ?? []);
    budget.spendOnComparing(item, list.length);
    return list.some((each) => equal(each, item));
  },
  contains: onStrings((text, part, budget) => {
    budget.spendOnSearch(text, part);
    return text.includes(part);
  }),
  startsWith: onStrings((a, b) => a.startsWith(b)),
  endsWith: onStrings((a, b) => a.endsWith(b)),
  matches: onStrings((text, pattern, budget) => {
    const regex = safeRegex(pattern);
    budget.spendOnCompiling(pattern);
    budget.spendOnText((text.length + 16) * regex.size);
    return regex.test(text);
  }),
};
