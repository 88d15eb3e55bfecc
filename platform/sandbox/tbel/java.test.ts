import { describe, expect, test } from "vitest";
import { JsonText, Sandbox } from "../sandbox.js";

const sandbox = new Sandbox({ timeoutMs: 10_000 });
const run = async (source) =>
  (await sandbox.compile({ source, language: "tbel", parameters: ["msg", "payload"] })).call([
    new JsonText('{"t":21,"door":{"tags":["a"]}}'),
    Buffer.of(77, 254, 3),
  ]);
const gives = (cases) =>
  test.each(cases)("%s", async (source, expected) => expect(await run(source)).toEqual(expected));
const refuses = (cases) =>
  test.each(cases)("%s throws", (source, cause) => expect(run(source)).rejects.toThrow(cause));

describe("the language", () => {
  gives([
    ["[msg.t / 0, -1 / 0.0, 0 / 0, msg.t / 0 > 5]", ["Infinity", "-Infinity", "NaN", true]],
    ["[msg.?no.more > 10, msg.?no.a.size(), msg.?no[0].b, msg.?door.tags.size()]", [false, null, null, 1]],
    ["n = 0; def f() { n++ } msg.?no.get(f()); msg.?door.open = 1; [n, msg.door.open]", [0, 1]],
    [
      "x = 1; def f(c) { var seen = x; if (c) { var x = 5 } [seen, x] } [f(true), f(false), x]",
      [[1, 5], [1, 1], 1],
    ],
    ["def twice(n) { n * 2 } var twice = twice(2); twice(twice)", 8],
    [
      "[payload[0] / 2, payload.get(0) / 2, payload[0] / 2.0, [77][0] / 2, payload.slice(2)[0] / 2]",
      [38, 38, 38.5, 38.5, 1],
    ],
    ["b = payload[0]; two = 2; real = 2.0; r = [b / two, b / real]; b = 77; r + b / 2", [38, 38.5, 38.5]],
    [
      "def half(n) { n / 2 } r = [half(payload[0]), half(77)]; for (b : payload) r.add(b / 2); r",
      [38, 38.5, 38, -1, 1],
    ],
    [
      "q = 30 / 10; ['v' + 6 / 2, 'v' + q, 7 / 2 + 'v', 'v' + payload[0] / 7, 'v' + 3, q + 1]",
      ["v3.0", "v3.0", "3.5v", "v11", "v3", 4],
    ],
    [
      "r = [(char) 66, (int) '7', (int) '7'.charAt(0)]; for (c : 'a1') r.add((int) c); r",
      ["B", 7, 55, 97, 49],
    ],
    ["m = {a: msg.no, b: 1, c: 2, d: 3}; m.b = null; m.put('c', null); m", { d: 3 }],
  ]);
  refuses([
    ["msg.?door.no.more", /cannot read "more" of null/],
    ["payload[3] & 255", /index 3 is out of bounds for length 3/],
    ["a = new int[1]; a[1] = 2", /out of bounds/],
    ["'abc'.substring(1, 9)", /out of bounds/],
    ["(int) 'warm'", /cannot cast "warm"/],
  ]);
});

describe("collections", () => {
  gives([
    [
      "m = {a: 1}; [m.replace('a', 2), m.replace('a', 9, 3), m.replace('a', 2, 4), m.remove('a', 9), m]",
      [1, false, true, false, { a: 4 }],
    ],
    [
      "m = {b: 'x', a: 7}; c = m.clone(); m.sortByValue(); [c.keys(), m.keys(), m.memorySize()]",
      [["b", "a"], ["a", "b"], 7],
    ],
    [
      "l = [2]; [l.push(3), l.unshift(1), l.add(0, 0), l.reverse(), l.clone(), l.sort(), l]",
      [true, null, null, null, [3, 2, 1, 0], null, [0, 1, 2, 3]],
    ],
    [
      "[[1, 3].with(1, 2), [10, '9'].toSorted(), ['b', 10, 9].toSorted(false), [1] + [2], [1, 2].memorySize()]",
      [[1, 2, 3], ["9", 10], ["b", 9, 10], [1, 2], 16],
    ],
    [
      "l = [1, 2, 3]; [l.removeAll([1]), l.retainAll([2, 3]), l.containsAll([3]), l.validateClazzInArrayIsOnlyNumber(), l]",
      [true, false, true, true, [2, 3]],
    ],
    [
      "s = toSet(['k', 2, 'c']); c = s.clone(); s.sort(); [s, c, c.toSorted(false), isSet({}.entrySet())]",
      [[2, "c", "k"], ["k", 2, "c"], ["k", "c", 2], true],
    ],
    [
      "s = newSet(); [s.add([1]), s.add([1]), s.remove([1]), isArray(new int[1]), isArray([]), isList(new int[1])]",
      [true, false, true, true, false, false],
    ],
    ["l = [1].toUnmodifiable().clone(); l.add(2); l", [1, 2]],
  ]);
  refuses([
    ["[1].toUnmodifiable().add(2)", /list is unmodifiable/],
    ["m = {a: 1}.toUnmodifiable(); m.a = 2", /map is unmodifiable/],
    ["newSet().toUnmodifiable().clear()", /unmodifiable/],
  ]);
});

describe("Java's classes", () => {
  gives([
    [
      "[Integer.toString(-171, 16), Integer.toHexString(-2), Long.toString(Long.MAX_VALUE, 32), msg.t.toString(2)]",
      ["-ab", "fffffffe", "7vvvvvvvvvvvv", "10101"],
    ],
    [
      "[Boolean.parseBoolean('TRUE'), Boolean.parseBoolean(null), Double.parseDouble('1e2'), Character.isDigit('4')]",
      [true, false, 100, true],
    ],
    [
      "[Double.toHexString(10.5), Float.toHexString(0.1), Double.toString(3), Float.intBitsToFloat(0x41C80000)]",
      ["0x1.5p3", "0x1.99999ap-4", "3.0", 25],
    ],
    [
      "String.format('%02x %02X %x %03d%% %-3s|%,d', payload[1], 10, -2, -7, 'a', 1234567)",
      "fe 0A fffffffe -07% a  |1,234,567",
    ],
    [
      "String.format('%.2f %.0f %.3f %.1e %2$s %b', 2.675, 9.5, 0.00004, 995.0, null)",
      "2.68 10 0.000 1.0e+03 9.5 false",
    ],
    ["[String.join('-', ['a', 'b']), String.join('', 'c', 'd'), Math.floorMod(-1, 5)]", ["a-b", "cd", 4]],
    [
      "[java.util.Arrays.copyOfRange(payload, 1, 4), java.lang.Integer.MAX_VALUE, Collections.max([1, 9])]",
      [[-2, 3, 0], 2147483647, 9],
    ],
    [
      "[[] is Collection, newSet() is HashSet, 1 is Object, 1 is String, Date.now() > 1e12]",
      [true, true, true, false, true],
    ],
    ["java.util.Base64.getEncoder().encodeToString(payload)", "Tf4D"],
    [
      "[parseByteToBinaryArray(6, 4, false), parseBytesToUnsignedInt([-1, -1, -1, -2])]",
      [[0, 1, 1, 0], 4294967294],
    ],
  ]);
  refuses([
    ["Integer.rotateLeft(1, 2)", /no method rotateLeft\(\) on Integer/],
    ["Integer.LARGEST", /no property LARGEST on Integer/],
    ["Math.toString()", /no method toString\(\) on Math/],
    ["String.call(1)", /no method call\(\) on String/],
    ["{n: Integer}", /class or function is not a value/],
    ["msg.t instanceof BigDecimal", /cannot test for BigDecimal/],
    ["Math.TAU", /no property TAU/],
    ["'' + Integer", /class or function is not a value/],
    ["'abc'.width", /no property width on a string/],
    ["payload.first", /no property first on a list/],
    ["java.util.Locale.US", /no property Locale on java.util/],
    ["new TreeMap()", /TreeMap is not available/],
    ["Integer.parseInt('ff')", /not a valid Integer/],
    ["parseLong('ABC', 16)", /even length/],
    ["String.format('%tY', 1)", /does not support "%t"/],
    ["String.format('%d', 1.5)", /cannot format 1.5/],
  ]);
});

describe("dates", () => {
  const iso = (date) => `${date}.toISOString()`;
  const written = (call) => `new Date(1710057845120).${call}`;
  gives([
    [
      "d = new Date(2024, 3, 10); [d.toISOString(), d.getMonth(), d.getDay(), d.time]",
      ["2024-03-10T00:00:00Z", 3, 7, 1710028800000],
    ],
    [
      "[Date.parse('10.03.2024', 'dd.MM.yyyy'), Date.UTC(24, 3, 10), Date.parse('10.03.2024'), Date.parse('x', 'yyyy')]",
      [1710028800000, 1710028800000, -1, -1],
    ],
    [iso("new Date(2024, 7, 1, 12, 0, 'Asia/Kolkata')"), "2024-07-01T06:30:00Z"],
    [iso("new Date(2024, 3, 31, 2, 30, 'Europe/Berlin')"), "2024-03-31T01:30:00Z"],
    [iso("new Date(2024, 10, 27, 2, 30, 'Europe/Berlin')"), "2024-10-27T00:30:00Z"],
    [iso("new Date('2024-03-10T01:02:03.123456789-03')"), "2024-03-10T04:02:03.123456789Z"],
    [iso("new Date('Sun, 10 Mar 2024 01:02:03 +0130')"), "2024-03-09T23:32:03Z"],
    [
      iso("new Date('10 März 2024 8:05', 'd MMMM yyyy H:mm[:ss]', 'de', 'Europe/Berlin')"),
      "2024-03-10T07:05:00Z",
    ],
    [iso("new Date('240310 01:05 PM +02:00', 'yyMMdd hh:mm a XXX')"), "2024-03-10T11:05:00Z"],
    [
      "d = new Date(2023, 1, 31); d.setMonth(2); d.setUTCHours(4, 5); d.addNanos(-1000); d",
      "2023-03-03T04:04:59.999999Z",
    ],
    [
      "d = new Date(2023, 1, 31); d.addMonths(3); d.addYears(-1); [d, d < new Date(), d == new Date(2022, 4, 30)]",
      ["2022-04-30T00:00:00Z", true, true],
    ],
    [written("toLocaleString()"), "2024-03-10 08:04:05"],
    [written("toLocaleString('de', 'Asia/Tokyo')"), "10.03.24, 17:04:05"],
    [written("toLocaleTimeString('en-US', '-03:30')"), "4:34:05 AM"],
    [written("toDateString('fr')"), "dimanche 10 mars 2024"],
    [written(`toLocaleDateString('en-US', '{"dateStyle":"long"}')`), "March 10, 2024"],
    [
      written(`toString('pl', {timeZone: 'Europe/Warsaw', pattern: "d MMMM/LLLL 'w'w HH:mm:ss.SS XXX z"})`),
      "10 marca/marzec w10 09:04:05.12 +01:00 CET",
    ],
  ]);
  refuses([
    ["new Date(2024, 0, 10)", /months and days count from 1/],
    ["new Date('2023-02-30T00:00:00Z')", /is not a date/],
    ["new Date('10.03.2024')", /give its pattern/],
    ["new Date('Mon, 10 Mar 2024 01:02:03 GMT')", /is not a date/],
    ["new Date('31.04.2024', 'dd.MM.yyyy')", /not a date of the pattern/],
    ["new Date('1.4.2024 02:00', 'd.M.yyyy hh:mm')", /not a date of the pattern/],
    ["Date.parse('2024-11', 'yyyy-ww')", /"ww" is not supported/],
    ["new Date(2024, 3, 10, 'Mars/Olympus')", /not a time zone/],
    ["new Date().toLocaleString('de_DE')", /not a known locale/],
    ["new Date().toLocaleString('de', {zone: 'UTC'})", /"zone" is not an option/],
  ]);
});
