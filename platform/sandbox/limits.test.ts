import { describe, expect, test } from "vitest";
import { numbers } from "../../test/support/limits.js";
import { Sandbox } from "./sandbox.js";

const sandbox = new Sandbox({ timeoutMs: 60_000 });

describe("scripts", () => {
  test.each([
    ["32 MiB of memory", "return new ArrayBuffer(msg).byteLength", 31 << 20, 1 << 30, /limit is 32 MiB/],
    ["a result of 4 MiB", "return 'x'.repeat(msg - 2)", 4 << 20, 5 << 20, /limit of 4194304 bytes/],
  ])("have %s", async (_name, source, most, farOver, cause) => {
    const script = await sandbox.compile({ source, language: "js" });
    expect(() => script.call([farOver])).toThrow(cause);
    expect(script.callForJson([most])).toBeDefined();
  });

  test("in TBEL have a source of 256 Ki characters", async () => {
    const compile = (length) => sandbox.compile({ source: "1 + 1".padEnd(length), language: "tbel" });
    await expect(compile(1e7)).rejects.toThrow("262144 characters");
    expect((await compile(2 ** 18)).call([])).toBe(2);
  });

  test("that are slow to compile are checked in another thread, and can still be called", async () => {
    const asked = [];
    const runAside = async (call) => (asked.push(call) > 1 ? { failure: "It is wrong." } : {});
    const source = "}); for (const end = Date.now() + 80; Date.now() < end; ); (function () { return 1";
    const check = () => new Sandbox({ runAside }).check({ source, language: "js" });
    expect((await check()).call([])).toBe(1);
    await expect(check()).rejects.toThrow("It is wrong.");
  });

  test("are paused for a minute by the third timeout", async () => {
    const script = await sandbox.compile({ source: "for (;;);", language: "js", timeoutMs: 5 });
    for (const _ of numbers(3)) expect(() => script.call([])).toThrow("time limit of 5 ms");
    expect(() => script.call([])).toThrow(/paused for \d\d s/);
  });
});
