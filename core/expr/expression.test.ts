import fc from "fast-check";
import { expect, test } from "vitest";
import { GatewayError } from "../errors.js";
import { parseJson } from "../json/parse.js";
import { stringifyJson } from "../json/stringify.js";
import { compileExpression } from "./expression.js";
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
])("%s fails with its cause", (source, cause) => {
  expect(() => run(source)).toThrow(cause);
});

test("any run of tokens gives a value or a GatewayError", () => {
  const words = "msg t 1 'x' ( ) [ ] { } , : ? . ?. .. + - == in not | map len # let = ; nil".split(" ");
  const property = fc.property(fc.array(fc.constantFrom(...words), { maxLength: 7 }), (tokens) => {
    let outcome;
    try {
      outcome = run(tokens.join(" "));
    } catch (error) {
      outcome = error instanceof GatewayError ? error : undefined;
    }
    expect(outcome).toBeDefined();
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("a safe regex matches a part or the whole, at a bounded cost", () => {
  expect([safeRegex("a+").test("baa"), safeRegex("a+").testWhole("baa")]).toEqual([true, false]);
  expect(() => safeRegex("a{900}").test("a".repeat(1e6))).toThrow("too long");
});
