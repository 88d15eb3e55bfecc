import { existsSync, readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ExactNumber } from "../../core/json/value.js";
import { Message } from "../../core/message.js";
import { JsonText, messageArguments, Sandbox } from "./sandbox.js";

const sandbox = new Sandbox({ timeoutMs: 10_000 });
const compile = (source, options = {}) => sandbox.compile({ source, language: "js", ...options });
const originator = { tenantId: "t", entityType: "DEVICE", id: "d" } as const;
const argumentsOf = (data, dataType: any = "JSON") =>
  messageArguments(
    new Message({ id: "m", ts: 1, type: "T", originator, metadata: { room: "a" }, dataType, data }),
  );
const run = async (source, data = "{}", dataType = "JSON") =>
  (await compile(source)).callForJson(argumentsOf(data, dataType));

describe("calling", () => {
  test.each([
    ["return [msg.t, metadata.room, msgType, dataType]", '{"t":3}', "JSON", '[3,"a","T","JSON"]'],
    ["return msg", "not {json 1.0", "JSON", '"not {json 1.0"'],
    ["return msg", '{"t":3}', "TEXT", '"{\\"t\\":3}"'],
    ["return msg.length", "a\0é😀", "TEXT", "5"],
    ["return [msg instanceof Uint8Array, msg]", "/wE=", "BINARY", "[true,[255,1]]"],
    ["return decodeToJson(msg).a", Buffer.from('{"a":"é"}').toString("base64"), "BINARY", '"é"'],
    ["return JSON.parse(msg).t", '{"t":3}', "JSON", "3"],
    ["return arguments[2]", "{}", "JSON", '"T"'],
    ["return 'a\\0b'", "{}", "JSON", '"ab"'],
    ["return new Date(0).getHours()", "{}", "JSON", "0"],
    ["return BigInt.asUintN(32, -1n)", "{}", "JSON", "4294967295"],
    ["msg.t", "{}", "JSON", undefined],
  ])("%s on %j as %s", async (source, data, dataType, expected) => {
    expect(await run(source, data, dataType)).toBe(expected);
  });

  test("takes its own parameters and globals", async () => {
    const script = await compile("return vars.k + a.n + b", {
      parameters: ["a", "b"],
      globals: { vars: { k: 1 } },
    });
    expect(script.call([new JsonText('{"n":2}'), 4])).toBe(7);
    script.dispose();
    expect(() => script.call([])).toThrow("unloaded");
  });

  test("returns messages with their data as text", async () => {
    const script = await compile("return [{msg, metadata: {n: 5, gone: null}}, {msgType: 'X'}]");
    expect(script.callForMessages(argumentsOf('{"t":1}'))).toEqual([
      { json: '{"t":1}', metadata: { n: "5" } },
      { msgType: "X" },
    ]);
    const wrong = await compile("return 5");
    expect(() => wrong.callForMessages([])).toThrow("must return an object");
  });

  test.each([
    ["return {msg: msg, metadata: metadata, msgType: msgType};\n", {}],
    ["return {\n  msg,\n  metadata,\n  msgType\n}", {}],
    ["metadata.a = 1; return {msg, metadata, msgType}", { metadata: expect.objectContaining({ a: "1" }) }],
    ["return {msg, metadata: msg, msgType}", { metadata: { t: "1" } }],
    ["return {msg: metadata, metadata}", { json: expect.stringContaining("{"), metadata: expect.anything() }],
    ["return {msg: f()}; function f() { return {metadata} }", { json: expect.stringContaining("metadata") }],
  ])("leaves out only what is handed back untouched: %s", async (source, expected) => {
    const script = await compile(source);
    expect(script.callForMessages(argumentsOf('{"t":1}'))).toEqual([{ json: '{"t":1}', ...expected }]);
    expect(script.call(argumentsOf('{"t":1}'))).toSatisfy((result) =>
      JSON.stringify(result).includes('"metadata":{'),
    );
  });

  test("is strict only on request", async () => {
    expect(await run("x = 1; return x")).toBe("1");
    const strict = await compile("\nx = 1", { strict: true });
    expect(() => strict.call([])).toThrow(/line 2.*'x' is not defined/);
  });

  test("says where a syntax error is", async () => {
    await expect(compile("var a;\nvar b = ;")).rejects.toMatchObject({
      code: "invalid",
      message: expect.stringContaining("line 2, column 9"),
    });
  });

  test("any JSON comes back as it went in", async () => {
    const script = await compile("return msg");
    const property = fc.property(fc.jsonValue(), (value) => {
      const text = JSON.stringify(value);
      expect(JSON.parse(script.callForJson([new JsonText(text)])!)).toEqual(JSON.parse(text));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe("exact numbers", () => {
  const data = '{"a":9007199254740993,"b":9007199254740992,"c":[-9223372036854775807],"d":42.0,"e":"1.0"}';

  test("stay as they are when left alone or moved", async () => {
    expect(await run("return msg", data)).toBe(data);
    expect(await run("return JSON.stringify(msg)", data)).toBe(JSON.stringify(data));
    expect(await run("return JSON.parse(msg)", data, "TEXT")).toBe(data);
    expect(await run("return [msg.b, msg.a]", data)).toBe("[9007199254740992,9007199254740993]");
    expect((await compile("return msg.a")).call(argumentsOf(data))).toEqual(
      new ExactNumber("9007199254740993"),
    );
  });

  test("are ordinary numbers to the script", async () => {
    expect(await run("return [typeof msg.a, msg.d === 42, ++msg.d, 2n ** 63n]", data)).toBe(
      '["number",true,43,9223372036854775808]',
    );
  });

  test("do not leak into the next call", async () => {
    const script = await compile("return msg ? 0 : 2 ** 53");
    script.call(argumentsOf(data));
    expect(script.callForJson([])).toBe("9007199254740992");
  });
});

describe("limits", () => {
  test.each([
    ["for (;;) try { for (;;); } catch {}", /time limit/],
    ["/(a+)+$/.test('a'.repeat(60) + 'b')", /time limit/],
    ["Array.prototype.indexOf.call({length: 2 ** 50}, 1)", /time limit/],
    ["(function again() { Promise.resolve().then(again) })()", /time limit/],
    ["return { toJSON() { for (;;); } }", /time limit/],
    ["const kept = []; for (;;) try { kept.push(new ArrayBuffer(1e6)) } catch {}", /out of memory/],
    ["new ArrayBuffer(2e9)", /out of memory/],
    ["(function deeper() { deeper() })()", /stack/],
    ["JSON.parse('['.repeat(1e5))", /stack/],
    ["eval('('.repeat(1e5))", /stack/],
    ["return 'x'.repeat(5e6)", /result is over the limit/],
    ["throw new Error('boiler')", /line 1: Error: boiler/],
    ["throw { toJSON() { throw 1 } }", /cannot be shown/],
    ["const loop = {}; loop.loop = loop; return loop", /circular/],
  ])("%s fails with its cause, and the script works afterwards", async (source, cause) => {
    const timeoutMs = cause.source === "time limit" ? 300 : 10_000;
    const script = await compile(`if (!msg) return 1; ${source}`, { timeoutMs });
    expect(script.call([false])).toBe(1);
    expect(() => script.call([true])).toThrow(cause);
    expect(script.call([false])).toBe(1);
  });

  test("allows ordinary recursion", async () => {
    expect(await run("const sum = (n) => n && n + sum(n - 1); return sum(500)")).toBe("125250");
  });

  test("garbage from earlier calls fails no later one", async () => {
    const script = await compile("const a = {big: new ArrayBuffer(4e6)}; a.self = a; return 1");
    for (let i = 0; i < 40; i++) expect(script.call([])).toBe(1);
  });

  test("scripts share nothing and cannot see the host", async () => {
    await run("globalThis.left = 1; Object.prototype.left = 1");
    const names = "[typeof left, typeof process, typeof require, typeof std, typeof fetch]";
    expect(await run(`return ${names}.every((type) => type === 'undefined')`)).toBe("true");
  });

  test("a script that keeps timing out is paused, reported and let back in", async () => {
    const pauses: unknown[] = [];
    const strict = new Sandbox({
      timeoutMs: 50,
      timeoutsBeforePause: 2,
      pauseMs: 1000,
      onPaused: (pause) => pauses.push(pause),
    });
    const script = await strict.compile({ source: "while (msg); return 1", language: "js", name: "spin" });
    for (let i = 0; i < 2; i++) expect(() => script.call([true])).toThrow("time limit");
    expect(() => script.call([false])).toThrow("paused");
    expect(pauses).toEqual([{ name: "spin", pauseMs: 1000 }]);
    await expect.poll(() => script.call([false]), { timeout: 10_000 }).toBe(1);
  });
});

const corpus = new URL("../../../shared/corpus/rule-chains/", import.meta.url);

test.skipIf(!existsSync(corpus))("every script of the public rule chains compiles", async () => {
  const scripts: any[] = [];
  for (const file of readdirSync(corpus, { recursive: true, encoding: "utf8" }).filter((name) =>
    name.endsWith(".json"),
  )) {
    JSON.parse(readFileSync(new URL(file, corpus), "utf8"), (key, source) => {
      if (typeof source === "string" && /^(jsScript|tbelScript|alarmDetailsBuild.*)$/.test(key)) {
        scripts.push({
          source,
          language: /tbel/i.test(key) ? "tbel" : "js",
          strict: file.startsWith("rulego"),
        });
      }
      return source;
    });
  }
  expect(new Set(scripts.map(({ language }) => language))).toEqual(new Set(["js", "tbel"]));
  for (const script of scripts) (await sandbox.compile(script)).dispose();
});
