import { runInThisContext, Script } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { GatewayError } from "../../../core/errors.js";
import {
  check,
  checkAsync,
  damaged,
  outcomeOf,
  sentences,
  stretched,
} from "../../../test/support/property.js";
import { JsonText, Sandbox } from "../sandbox.js";
import { translateTbel } from "./translate.js";

const sandbox = new Sandbox({ timeoutMs: 10_000 });
const compile = (source) => sandbox.compile({ source, language: "tbel" });
const msg = new JsonText('{"t":21,"id":9007199254740993,"tags":["a","b"],"nested":{"x":1}}');

test.each([
  ["a = 2; var b = 3\na + b", 5],
  ["if (msg.t > 20 and msg.t < 30 or false) { 'warm' } else { 'cold' }", "warm"],
  [
    "[msg.none === null, msg.?none.?deeper, isdef msg, isdef other, msg.constructor]",
    [true, null, true, false, null],
  ],
  [
    "['21' === msg.t, metadata.limit > 9, 'a' - 1, '6' * 2, [1] + 2, 'n' + null, 7 / 2]",
    [true, true, null, 12, [1, 2], "nnull", 3.5],
  ],
  [
    "[msg.tags contains 'a', 'abc' contains 'x', 'ab1' ~= '[a-z]+', msg instanceof Map]",
    [true, false, false, true],
  ],
  ["s = ''; foreach (e : {b: 1, a: 2}) s += e.key + e.value; for (c : 'xy') { s += c } s", "b1a2xy"],
  [
    "int n = 0; until (n == 3) { n++ } do { n += 2 } while (n < 6); for (var i = 0; i < 9; i++) { if (i == 2) break; n-- } n",
    5,
  ],
  ["def fact(n) { less = n - 1; n < 2 ? 1 : fact(less) * (less + 1) } fact(5)", 120],
  ["def narrow() { msg = msg.nested } narrow(); msg", { x: 1 }],
  ["switch (msg.t) { case 20: return 'a'; case 21: return 'b'; default: return 'c' }", "b"],
  [
    "m = ['b': 2]; m.put('a', 3); m.putAll({c: 1}); m.remove('b'); m.sortByValue(); [m.keys, m.values(), m.size()]",
    [["c", "a"], [1, 3], 2],
  ],
  [
    "l = [10]; l.add(9); l.add(0, 1); l.addAll([5]); l.remove(0); l.sort(); l[0] += 1; [l, l.size, l.join('-')]",
    [[6, 9, 10], 3, "6-9-10"],
  ],
  [
    "s = toSet([1, 1]); [s.add(1), s.add(2), s, isSet(newSet()), isMap(s), isList([])]",
    [false, true, [1, 2], true, false, true],
  ],
  [
    "['a.b'.replace('.', '$'), 'a1b22'.replaceAll('\\\\d+', ''), 'a,b,,'.split(','), 'ab'.length(), 'a'.equals('a')]",
    ["a$b", "ab", ["a", "b"], 2, true],
  ],
  [
    "d = new Date('2024-01-31T00:00:00Z'); d.addMonths(1); d.addHours(2); d.toISOString()",
    "2024-02-29T02:00:00Z",
  ],
  [
    "['' + msg.id, '' + (msg.id + 2), msg.id == 9007199254740992L, (int) 3.9, 0xFFFFFFFFFF & 0xFF, Math.max(1, 2)]",
    ["9007199254740993", "9007199254740995", false, 3, 255, 2],
  ],
  [
    "b = new byte[2]; b[1] = 65; [b, new String([65]), '' + {a: [1]}, Integer.parseInt('12')]",
    [[0, 65], "A", "{a=[1]}", 12],
  ],
  [
    "[toFixed(1.005, 2), toFixed(-2.5, 0), toInt(0.5), padStart('7', 3, '0'), isHexadecimal('0x1F'), isBinary('2')]",
    [1.01, -3, 1, "007", 16, -1],
  ],
  [
    "[btoa('hé'), atob('aMOp'), stringToBytes('é'), bytesToString(stringToBytes('é', 'UTF-16'), 'UTF-16')]",
    ["aMOp", "hé", [-61, -87], "é"],
  ],
  [
    "[parseInt('0x1F'), parseInt('-12'), parseInt(''), parseFloat('1,5'), parseLong('101', 2), parseHexToInt('0201', false)]",
    [31, -12, null, 1.5, 5, 258],
  ],
  [
    "[parseHexToFloat('41C80000'), parseBytesToFloat([0x3D, 0xCC, 0xCC, 0xCD]), parseBigEndianHexToDouble('4000000000000000')]",
    [25, 0.1, 2],
  ],
  [
    "[parseBytesToInt([1, 2, -1], 1, 2), parseBytesToInt([-1, -1, -1, -1]), '' + parseBytesToLong([127, -1, -1, -1, -1, -1, -1, -1])]",
    [767, -1, "9223372036854775807"],
  ],
  [
    "[intToHex(258), intToHex(258, false, true), intToHex(-2), longToHex(10), floatToHex(25), intLongToRadixString(5, 2)]",
    ["0102", "0x0201", "FFFE", "0A", "0x41C80000", "00000101"],
  ],
  [
    "[hexToBytes('0xFF01'), base64ToHex('/wE='), hexToBase64('FF01'), printUnsignedBytes([-1]), parseBytesIntToFloat([1, 0])]",
    [[-1, 1], "FF01", "/wE=", [255], 256],
  ],
  [
    "[parseByteToBinaryArray(5, 4), parseBinaryArrayToInt([1, 0, 1]), parseBinaryArrayToInt(parseByteToBinaryArray(-3))]",
    [[0, 1, 0, 1], 5, -3],
  ],
  [
    "[toFlatMap({a: {b: [1], c: 2}, d: 3}, ['d']), toFlatMap({a: {c: 2}}, false)]",
    [{ "a.b.0": 1, "a.c": 2 }, { c: 2 }],
  ],
  [
    "p = '[[[0,0],[0,9],[9,9],[9,0]],[[4,4],[4,6],[6,6],[6,4]]]'; [isInsidePolygon(1, 1, p), isInsidePolygon(5, 5, p)]",
    [true, false],
  ],
  [
    `c = '{"latitude":0,"longitude":0,"radius":112,"radiusUnit":"KILOMETER"}'; [isInsideCircle(1, 0, c), isInsideCircle(1, 1, c)]`,
    [true, false],
  ],
  ["def delete(in) { in + 1 } var class = 1; foreach (enum : [2]) export = delete(class + enum); export", 4],
  ["{msg: msg.nested, n: metadata.limit}", { msg: { x: 1 }, n: "10" }],
])("%s", async (source, expected) => {
  expect((await compile(source)).call([msg, { limit: "10" }])).toEqual(expected);
});

test("variables do not outlive a call, and bytes are signed", async () => {
  const script = await compile("seen = isdef n; n = 1; [seen, msg[0]]");
  for (let i = 0; i < 2; i++) expect(script.call([Buffer.of(255)])).toEqual([false, -1]);
});

test.each([
  ["a = 1;\n\nraiseError('bad frame')", /line 3.*bad frame/],
  ["msg.none.deeper", /cannot read "deeper" of null/],
  ["parseBytesToInt([1], 0, 2)", /do not fit/],
  ["new java.io.File('x')", /class File is not available/],
  ["a = 1;\nb = (2", /line 2, column 7/],
  ["a = 1; var if = 2", /column 12: expected a name, found "if"/],
  ["for (; var a = 1;) {}", /column 8: expected a value, found "var"/],
  ["(".repeat(5000), /nested too deeply/],
])("fault %# is named", async (source, cause) => {
  await expect(async () => (await compile(source)).call([msg])).rejects.toThrow(cause);
});

test("a script that is JavaScript too gives what JavaScript gives", async () => {
  const start =
    "var a = 2, b = 3, l = [0, 1]; function f(x) { return x * 2 - a; } <statement> <statement> return [a, b, l];";
  const programs = sentences(start, {
    statement: [
      "a++;",
      "<place> = (<int>) % 7;",
      "<place> -= <digit>;",
      "if (<bool>) <statement>",
      "if (<bool>) { <statement> } else <statement>",
      "for (var i = 0; i < 3; i++) { if (<bool>) continue; b += i; }",
      "switch (<int>) { case 1: <statement> case 2: <statement> break; default: <statement> }",
      "do { <statement> <statement> } while (false);",
    ],
    place: ["a", "b", "l[1]"],
    int: [
      "1",
      "<digit>",
      "<place>",
      "<int> <sign> <int>",
      "<int> <sign> <int>",
      "<int> * <digit>",
      "- <int>",
      "~<place>",
      "f(<int>)",
      "(<place>++)",
      "(--<place>)",
      "(<int> <bitwise> <int> <bitwise> <int>)",
      "(<int> >> 1)",
      "(<bool> ? <int> : <int>)",
    ],
    sign: ["+", "-"],
    bitwise: ["&", "|", "^"],
    digit: ["0", "2", "3"],
    bool: ["true", "<int> <comparison> <int>", "<bool> && <bool>", "<bool> || <bool>", "!(<bool>)"],
    comparison: ["==", "!=", "<", "<=", ">", ">="],
  });
  const property = fc.asyncProperty(programs, async (source) => {
    const expected = JSON.stringify(runInThisContext(`(() => { ${source} })()`));
    expect((await compile(source)).callForJson([])).toBe(expected);
  });
  await checkAsync(property, 3);
});

const scripts = sentences("<statement>\n<statement>", {
  statement: [
    "a;",
    "<value>;",
    "<value>\n",
    "<type> <name> = <value>, <name>;",
    "<place> <assign> <value>;",
    "if (<value>) <body>",
    "if (<value>) <body> else <body>",
    "until (<value>) { <statement> break }",
    "do <body> while (<value>);",
    "for (<clause>; <clause>; <clause>) <body>",
    "foreach (<name> : <value>) <body>",
    "switch (<value>) { case <value>: <statement> default: <statement> }",
    "def f(<name>) <body>",
    "return <value>;",
  ],
  body: ["{}", "{ <statement> <statement> }", "<statement>"],
  clause: ["", "<value>", "<type> <name> = <value>"],
  type: ["var", "int", "byte[]", "String"],
  name: ["a", "a", "b", "msg", "é", "$", "<reserved>"],
  reserved: "let class delete enum export in this typeof void with yield await arguments true if".split(" "),
  place: ["a", "<name>", "<name>.<name>", "<name>[<value>]"],
  assign: ["=", "+=", ">>>="],
  value: [
    "1",
    "<literal>",
    "<place>",
    "<value> <operator> <value>",
    "<prefix> <value>",
    "<place>++",
    "(<value>)",
    "<value> ? <value> : <value>",
    "[<value>, <value>]",
    "{<name>: <value>}",
    "<name>(<value>)",
    "(<value>).?<name>(<value>)",
    "<value> is Map",
    "new byte[<value>]",
    "new int[] {<value>}",
  ],
  literal: [
    "0",
    "0xFFL",
    "017",
    "1e999",
    ".5f",
    "99999999999999999999",
    "null",
    "[:]",
    "'\\u0000;\\x011;'",
    '"a\nb\u2028"',
  ],
  operator: "+ - ** % == ~= < contains and || & >>>".split(" "),
  prefix: ["!", "-", "~", "isdef", "(int)"],
});
const pieces = fc.constantFrom(
  ..."()[]{},;:?.='\"\\ \n\0".split(""),
  "/*",
  "//",
  "$$",
  "++",
  " else ",
  " new ",
  " var ",
);
/** What the translator leaves to the engine, which names it just as well. */
const LEFT_TO_THE_ENGINE = /Illegal (break|continue)|already been declared|More than one default/;

test("any script, damaged or not, is refused or becomes JavaScript of no more lines", () => {
  const property = fc.property(fc.oneof(scripts, damaged(scripts, pieces)), (source) => {
    const js = outcomeOf(() => translateTbel(source));
    if (js instanceof GatewayError) return;
    expect(js.split("\n").length).toBeLessThanOrEqual(source.split("\n").length);
    try {
      new Script(`(function () {${js}})`);
    } catch (error) {
      expect(error.message, js).toMatch(LEFT_TO_THE_ENGINE);
    }
  });
  check(property, 300);
});

test("a long script of one repeated piece is refused, or grows only in proportion", () => {
  const property = fc.property(stretched(scripts, 100_000), (source) => {
    const js = outcomeOf(() => translateTbel(source));
    return js instanceof GatewayError || js.length < 50 * source.length;
  });
  check(property, 2);
});
