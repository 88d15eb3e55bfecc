import { runInThisContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { check, damaged, outcomeOf, sentences, stretched } from "../../test/support/property.js";
import { GatewayError } from "../errors.js";
import { parseJson } from "../json/parse.js";
import { stringifyJson } from "../json/stringify.js";
import { BUILTINS, PREDICATE_BUILTINS } from "./builtins.js";
import { compileExpression } from "./expression.js";
import { OPERATORS } from "./operators.js";
import { safeRegex } from "./regex.js";

const msg = parseJson(
  '{"t":21,"code":"007","level":"25.70","id":9007199254740993,"whole":42.0,"rows":[{"n":2},{"n":1}]}',
);
const run = (source) => compileExpression(source)({ msg });

test.each([
  [
    "[1 + 2 * 3, -2 ** 2, 2 ** 3 ** 2, 7 / 2, 7 % 4, 0x1F, 1_000, 'a' + `b`]",
    '[7,-4,512,3.5,3,31,1000,"ab"]',
  ],
  ["${msg.t} > 5 && not (msg.t == 3) and 20 < msg.t < 22", "true"],
  [
    "[msg.code == 7, msg.level > 9, msg.level > '9', msg.code == '7', msg.whole == 42]",
    "[true,true,true,false,true]",
  ],
  [
    "[msg.id, msg.id + 2, msg.id > 9007199254740992, msg.whole, max(msg.id, 1)]",
    "[9007199254740993,9007199254740995,true,42.0,9007199254740993]",
  ],
  ["[none, none?.a.b, none ?? 1, msg.constructor, msg.__proto__, toString]", "[null,null,1,null,null,null]"],
  [
    "[1..3, 'abc'[:1], (1..5)[1:-1], [1, 2][-1], 2 in 1..3, 't' not in msg]",
    '[[1,2,3],"a",[2,3,4],2,true,false]',
  ],
  ["['ab' contains 'b', 'ab' startsWith 'b', 'ab' matches '(?i)^A']", "[true,false,true]"],
  ["let x = 2; if x > 2 { 'a' } else { x == 2 ? {k: x, '__proto__': 1} : nil }", '{"k":2,"__proto__":1}'],
  ["msg.rows | filter(.n > 0) | sortBy(.n) | map({#.n * 10 + #index})", "[10,21]"],
  [
    "[all(1..3, # > 0), count([true, false]), sum(msg.rows, .n), reduce(1..4, #acc * #), groupBy(1..3, # % 2)]",
    '[true,1,3,24,{"0":[2],"1":[1,3]}]',
  ],
  [
    "[upper('a'), replace('a.a', '.', '$&'), trim('_a_', '_'), split('a,b,c', ',', 2), len('é😀'), int('42'), int(2.9)]",
    '["A","a$&a","a",["a","b,c"],2,42,2]',
  ],
  [
    "[median([3, 1, 2, 4]), round(-1.5), uniq([1, 1, '1']), sort([2, 10], 'desc'), bitshl(1, 4), get([1], 5)]",
    '[2.5,-2,[1,"1"],[10,2],16,null]',
  ],
  ["fromPairs([['a']])", '{"a":null}'],
  ["repeat('0', 4e6) in 1..1e5", "false"],
  ["fromJSON(toJSON(msg)).id", "9007199254740993"],
  [
    "let d = date('2024-02-28') + duration('25h'); [d, d.Format('02/01/2006 15:04'), (d - date('2024-02-29')).Hours()]",
    '["2024-02-29T01:00:00.000Z","29/02/2024 01:00",1]',
  ],
  ["repeat('a', 5000) + 'b' matches '^(a+)+$'", "false"],
])("%s", (source, expected) => {
  expect(stringifyJson(run(source))).toBe(expected);
});

test.each([
  ["1 +\n* 2", /line 2, column 1/],
  ["include('x')", /cannot read files/],
  ["'x' | fileExists()", /cannot read files/],
  ["constructor(1)", /no function/],
  ["/* ".repeat(20_000), /column 1: unexpected "\/"/],
  ["upper()", /0 arguments/],
  ["a matches '('", /not valid/],
  ["(".repeat(5000), /nested too deeply/],
  ["{".repeat(20_000), /nested too deeply/],
])("fault %# is found when compiling", (source, cause) => {
  expect(() => compileExpression(source)).toThrow(cause);
});

test.each([
  ["none > 1", /nil cannot be compared with int/],
  ["none.a", /cannot read "a" of nil/],
  ["'a'.length", /cannot read "length"/],
  ["1..1e9", /limit/],
  ["repeat('ab', 1e9)", /limit/],
  ["map(1..5000, map(1..5000, 0))", /limit/],
  ["reduce(1..99, #acc + #acc, 'a')", /limit/],
  ["reduce(1..99, [#acc, #acc])", /limit/],
  ["let a = repeat('a', 1e5); replace(a, 'a', a)", /limit/],
  ["groupBy(1..3e4, #) in map(1..1e5, ({}))", /limit/],
  ["let n = fromJSON(repeat('1', 6e4)); toJSON(map(1..1e5, n))", /limit/],
  ["max(repeat('0', 1e6) + '999999', 1..1e5)", /int cannot be compared with string/],
  ["(date('2024-01-01') + 1e30).Format('15')", /date is out of range/],
  ["count(1..99, 'a' matches '[' + repeat('b', 900) + string(#) + ']')", /limit/],
  ["int(1 / 0)", /expected an integer/],
])("%s fails with its cause", (source, cause) => {
  expect(() => run(source)).toThrow(cause);
});

test.each(["a contains b", "indexOf(a, b)", "split(a, b)", "replace(a, b, '')"])(
  "%s pays for a long search",
  (search) => {
    const texts = "let a = repeat('a', 2e6); let b = a[:1e5] + 'b' + a[:1e5];";
    expect(() => run(texts + search)).toThrow(/limit/);
  },
);

test.each([" + 1", " | abs()"])("a chain of%s is refused before the stack overflows", (link) => {
  expect(run(`1${link.repeat(990)}`)).toBeGreaterThan(0);
  expect(() => run(`1${link.repeat(8000)}`)).toThrow("more than 1000 operations");
});

test("arithmetic and logic bind as they do in JavaScript", () => {
  const sources = sentences("[<int>, <bool>]", {
    int: [
      "1",
      "<digit>",
      "<int> + <int>",
      "<int> - <int>",
      "<int> * <int>",
      "(<int>)",
      "- <int>",
      "<int> % 3",
      "(<bool> ? <int> : <int>)",
    ],
    digit: ["0", "2", "3", "5"],
    bool: ["true", "false", "<int> <comparison> <int>", "<bool> && <bool>", "<bool> || <bool>", "!(<bool>)"],
    comparison: ["==", "!=", "<", "<=", ">", ">="],
  });
  check(
    fc.property(sources, (source) => stringifyJson(run(source)) === JSON.stringify(runInThisContext(source))),
    150,
  );
});

const callsOf = ([name, [least, most]]) =>
  [least, Math.min(most, 3)].map((count) => `${name}(${Array(count).fill("<any>").join(", ")})`);
const GRAMMAR = {
  any: ["1", "<number>", "<text>", "<list>", "<map>", "<date>", "<other>", "<call>", "<call>", "<operation>"],
  number: "2 0 -1 0.5 1e308 (1/0) (0/0) 0x7fffffffffffffff 64 msg.id msg.whole msg.code len(<list>)".split(
    " ",
  ),
  text: [
    "'a'",
    "''",
    "'é😀'",
    "'\\ud800'",
    "'desc'",
    "'1h'",
    "'[1,{a:2}]'",
    "'(a|b)*'",
    "msg.level",
    "string(<any>)",
  ],
  list: [
    "[]",
    "[<any>]",
    "[<any>, <any>]",
    "(0..3)",
    "msg.rows",
    "[[<text>]]",
    "toPairs(<map>)",
    "<list>[<number>:]",
  ],
  map: ["{}", "msg", "{n: <any>}", "{(<any>): <any>, '__proto__': <any>}"],
  date: ["date('2024-02-29')", "date('0000-01-01 00:00')", "(<date> + <number>)", "(<date> - <number>)"],
  other: [
    "nil",
    "true",
    "x",
    "(let x = <any>; <any>)",
    "(<any> ? <any> : <any>)",
    "<any>?.n",
    "<any>[<any>]",
    "<date>.Format(<text>)",
    "<date>.Year()",
    "<number>.Hours()",
  ],
  call: [
    "len(<any>)",
    "<builtin>",
    "<builtin>",
    "<loop>(<list>, <body>)",
    "(<list> | <loop>(<body>, <any>))",
  ],
  builtin: Object.entries(BUILTINS).flatMap(callsOf),
  loop: Object.keys(PREDICATE_BUILTINS),
  body: ["#", ".n", "#index > 0", "[#acc, #]", "{# <operator> <any>}", "<any>"],
  operation: [
    "not <any>",
    "<any> <operator> <any>",
    "(<any> <operator> <any>)",
    "<any> not in <any>",
    "<any> | string()",
  ],
  operator: [...Object.keys(OPERATORS), "&&", "||", "??", "?:"],
};
const sources = fc.oneof(sentences("<call>", GRAMMAR), sentences("<operation>", GRAMMAR));
const damagedSources = damaged(
  sources,
  fc.constantFrom(..."()[]{},:?.#'\"`\\|;-_ \n".split(""), "/*", "${", "let "),
);

const isJson = (value) =>
  value !== undefined &&
  !(value instanceof Date) &&
  (typeof value !== "object" || Object.values(value ?? {}).every(isJson));

function givesJsonOrRefusal(source) {
  const outcome = outcomeOf(() => run(source));
  return outcome instanceof GatewayError || isJson(outcome);
}

test("any expression, damaged or not, gives a JSON value or a refusal", () => {
  check(fc.property(fc.oneof(sources, damagedSources), givesJsonOrRefusal), 800);
});

test("so does a long one of one repeated piece", () => {
  check(fc.property(stretched(sources, 65_000), givesJsonOrRefusal), 3);
});

test("so does one that works on large values again and again", () => {
  const large = sentences("let x = <large>; let y = <large>; count(1..99999, [<use>] == nil)", {
    ...GRAMMAR,
    large: [
      "1..99999",
      "repeat(<unit>, 5e5)",
      "repeat('a', 5e4) + 'b' + repeat('a', 5e4)",
      "fromJSON('[' + repeat('1', 5e5) + ']')[0]",
      "groupBy(1..2e4, #)",
      "map(1..5e4, <any>)",
    ],
    unit: ["'a'", "'0'", "' '", "'é'"],
    use: ["<builtin>", "<any> <operator> <any>", "<loop>(<any>, <body>)", "<any>[<any>]", "{(<any>): 1}"],
    any: ["x", "y", "x", "y", "1", "{}", "''"],
  });
  check(fc.property(fc.noShrink(large), givesJsonOrRefusal), 2);
});

test("a safe regex matches a part or the whole, at a bounded cost", () => {
  expect([safeRegex("a+").test("baa"), safeRegex("a+").testWhole("baa")]).toEqual([true, false]);
  expect(() => safeRegex("a{900}").test("a".repeat(1e6))).toThrow("too long");
});
