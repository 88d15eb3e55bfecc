import fc from "fast-check";
import { expect, test } from "vitest";
import { GatewayError } from "../../../core/errors.js";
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
    "2024-02-29T02:00:00.000Z",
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
  ["(".repeat(5000), /nested too deeply/],
])("fault %# is named", async (source, cause) => {
  await expect(async () => (await compile(source)).call([msg])).rejects.toThrow(cause);
});

test("any run of tokens is translated or refused clearly", () => {
  const words =
    "a 1 'x' ( ) [ ] { } , ; : ? . .? = + ++ if else foreach def new var switch case return".split(" ");
  const property = fc.property(fc.array(fc.constantFrom(...words)), (tokens) => {
    let outcome;
    try {
      outcome = translateTbel(tokens.join(" "));
    } catch (error) {
      outcome = error;
    }
    expect(typeof outcome === "string" || outcome instanceof GatewayError).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
