import { displayText } from "../../core/json/stringify.js";
import { numberOf } from "../../core/json/value.js";
import type { Comparison, Predicate } from "../../core/schemas/predicate.js";
import type { AlarmRule } from "../../services/alarms/rules.js";
import type { Snapshot } from "./snapshot.js";

type Scalar = string | number | boolean;

function booleanOf(value: unknown): boolean | undefined {
  if (typeof value === "string" && /^(true|false)$/i.test(value)) return value.toLowerCase() === "true";
  const number = typeof value === "boolean" ? Number(value) : numberOf(value);
  return number === undefined ? undefined : number > 0;
}

const numberIn = (value: unknown): number | undefined =>
  typeof value === "boolean" ? Number(value) : numberOf(value);
const textIn = (value: unknown): string | undefined => (value == null ? undefined : displayText(value));
const lowerTextIn = (value: unknown): string | undefined => textIn(value)?.toLowerCase();

function castFor(comparison: Comparison): (value: unknown) => Scalar | undefined {
  if (comparison.type === "BOOLEAN") return booleanOf;
  if (comparison.type === "NUMERIC") return numberIn;
  return comparison.ignoreCase ? lowerTextIn : textIn;
}

const isListed = (value: Scalar, list: Scalar): boolean =>
  String(list)
    .split(",")
    .some((item) => item.trim() === value);

const OPERATIONS: Record<Comparison["operation"], (value: Scalar, operand: Scalar) => boolean> = {
  EQUAL: (a, b) => a === b,
  NOT_EQUAL: (a, b) => a !== b,
  GREATER: (a, b) => a > b,
  LESS: (a, b) => a < b,
  GREATER_OR_EQUAL: (a, b) => a >= b,
  LESS_OR_EQUAL: (a, b) => a <= b,
  STARTS_WITH: (a, b) => String(a).startsWith(String(b)),
  ENDS_WITH: (a, b) => String(a).endsWith(String(b)),
  CONTAINS: (a, b) => String(a).includes(String(b)),
  NOT_CONTAINS: (a, b) => !String(a).includes(String(b)),
  IN: isListed,
  NOT_IN: (a, b) => !isListed(a, b),
};

function satisfies(value: unknown, predicate: Predicate, snapshot: Snapshot): boolean {
  if (predicate.type === "COMPLEX") {
    const decisive = predicate.operation === "OR";
    for (const part of predicate.predicates)
      if (satisfies(value, part, snapshot) === decisive) return decisive;
    return !decisive;
  }
  const cast = castFor(predicate);
  const left = cast(value);
  const right = snapshot.operand(predicate.value, cast);
  return left !== undefined && right !== undefined && OPERATIONS[predicate.operation](left, right);
}

/** Whether every filter of the rule is true now. One whose value is missing is false. */
export function holds({ condition }: AlarmRule, snapshot: Snapshot): boolean {
  for (const { key, value: constant, predicate } of condition.condition) {
    const value = key.type === "CONSTANT" ? constant : snapshot.valueOf(key);
    if (!satisfies(value, predicate, snapshot)) return false;
  }
  return true;
}
