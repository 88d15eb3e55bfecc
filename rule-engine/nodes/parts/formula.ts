import { invalid, quoted } from "../../../core/errors.js";
import { getKey } from "../../../core/json/value.js";

export type Formula = (values: number[]) => number;

type Operation = (...values: number[]) => number;

const LONGEST = 1000;
const TOKEN = /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[a-z_]\w*|\S/gi;
const CONSTANTS: Record<string, number> = { pi: Math.PI, π: Math.PI, e: Math.E };

const FROM_MATH =
  `sin cos tan sinh cosh tanh asin acos atan atan2 exp expm1 sqrt cbrt hypot log log2 log10 log1p
  ceil floor abs min max pow`.split(/\s+/);

/** Each takes as many arguments as its `length` says. */
export const FUNCTIONS: Record<string, Operation> = {
  ...Object.fromEntries(FROM_MATH.map((name) => [name, Reflect.get(Math, name) as Operation])),
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mult: (a, b) => a * b,
  div: (a, b) => a / b,
  floor_div: (a, b) => Math.floor(a / b),
  floor_mod: (a, b) => a - b * Math.floor(a / b),
  get_exp: (a) => Math.floor(Math.log2(Math.abs(a))),
  signum: Math.sign,
  cot: (a) => 1 / Math.tan(a),
  rad: (a) => (a * Math.PI) / 180,
  deg: (a) => (a * 180) / Math.PI,
};

const OPERATORS: Record<string, [binding: number, apply: Operation]> = {
  "+": [1, (a, b) => a + b],
  "-": [1, (a, b) => a - b],
  "*": [2, (a, b) => a * b],
  "/": [2, (a, b) => a / b],
  "%": [2, (a, b) => a % b],
  "^": [3, Math.pow],
};

const applied =
  (operation: Operation, operands: Formula[]): Formula =>
  (values) =>
    operation(...operands.map((operand) => operand(values)));

/** Arithmetic over `names`, as ThingsBoard's math node reads it: `^` is a power, and `2x` a product. */
export function compileFormula(source: string, names: string[]): Formula {
  if (source.length > LONGEST) throw invalid(`The formula is over ${LONGEST} characters.`);
  const tokens: string[] = source.match(TOKEN) ?? [];
  const unexpected = (token: string | undefined): Error =>
    invalid(
      token === undefined
        ? "The formula ends too early."
        : `${quoted(token)} is not expected in the formula.`,
    );
  const take = (token: string): boolean => tokens[0] === token && tokens.shift() !== undefined;

  function bracketed(count: number): Formula[] {
    const items = [expression(1)];
    while (items.length < count && take(",")) items.push(expression(1));
    if (items.length < count || !take(")")) throw unexpected(tokens[0]);
    return items;
  }

  function operand(): Formula {
    const token = tokens.shift();
    if (token === undefined) throw unexpected(token);
    if (token === "(") return bracketed(1)[0]!;
    if (token === "+" || token === "-") return applied((a) => (token === "-" ? -a : a), [expression(3)]);
    const at = names.indexOf(token);
    if (at >= 0) return (values) => values[at]!;
    const operation = getKey(FUNCTIONS, token);
    if (operation && take("(")) return applied(operation, bracketed(operation.length));
    const constant = getKey(CONSTANTS, token) ?? Number(token);
    if (!Number.isFinite(constant)) throw unexpected(token);
    return () => constant;
  }

  function expression(weakest: number): Formula {
    let left = operand();
    for (let next; (next = tokens[0]) !== undefined && next !== ")" && next !== ",";) {
      const written = getKey(OPERATORS, next);
      const [binding, apply] = written ?? OPERATORS["*"]!;
      if (binding < weakest) break;
      if (written) tokens.shift();
      left = applied(apply, [left, expression(next === "^" ? binding : binding + 1)]);
    }
    return left;
  }

  const formula = expression(1);
  if (tokens.length > 0) throw unexpected(tokens[0]);
  return formula;
}

/** Half away from zero, on the decimal digits as they are written. */
export function rounded(value: number, digits: number): number {
  const [mantissa, exponent] = Math.abs(value).toExponential().split("e");
  const scaled = Math.round(Number(`${mantissa}e${Number(exponent) + digits}`));
  return Number.isSafeInteger(scaled) ? Math.sign(value) * Number(`${scaled}e-${digits}`) : value;
}
