import { statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { Outlet } from "../../api/live/outlet.js";
import { readLayout } from "../../console/dashboards/format.js";
import { searchOf } from "../../console/dashboards/place.js";
import { applyFrame, pointsOf } from "../../console/dashboards/widgets/entity-data.js";
import { canUndo, undone, withVersion } from "../../console/editing/history.js";
import { fitText } from "../../core/channels/message.js";
import { compileExpression } from "../../core/expr/expression.js";
import { safeRegex } from "../../core/expr/regex.js";
import { runCheck } from "../../core/probes/check.js";
import { probeTarget } from "../../core/probes/definition.js";
import { readSettings } from "../../core/settings.js";
import { compileGoTemplate } from "../../core/templates/go-template.js";
import { compileTemplate } from "../../core/templates/template.js";
import { LogFile } from "../../desktop/log-file.js";
import { Probe } from "../../desktop/runyard/probe.js";
import { Commands } from "../../desktop/server/commands.js";
import { Outbox } from "../../desktop/server/outbox.js";
import { Sandbox } from "../../platform/sandbox/sandbox.js";
import { parseIntegration } from "../../services/connectors/integrations/definition.js";
import { trySample } from "../../services/connectors/integrations/frames.js";
import { bulkImport } from "../../services/portability/csv/bulk-import.js";
import { LoginLimits } from "../../services/accounts/users/login-limits.js";
import { listen } from "../desktop/support/targets.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { numbers } from "../support/limits.js";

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

  test("are paused for a minute by the third timeout", async () => {
    const script = await sandbox.compile({ source: "for (;;);", language: "js", timeoutMs: 5 });
    for (const _ of numbers(3)) expect(() => script.call([])).toThrow("time limit of 5 ms");
    expect(() => script.call([])).toThrow(/paused for \d\d s/);
  });
});

describe("an integration", () => {
  async function outcomes(script, maxFrameLength, lines) {
    const framing = { type: "TEXT", maxFrameLength };
    const integration = parseIntegration({ admission: { open: true }, uplink: { script }, framing });
    const bytes = Buffer.from(lines.join("\n"));
    const frames = await trySample(integration, { bytes }, { sandbox, limits: readSettings({}, {}) });
    return frames.map(({ errors, results }) => errors[0] ?? results.map(({ deviceName }) => deviceName));
  }

  test("takes frames of 65,536 bytes, and can be set to 1 MiB", async () => {
    const measure = (most, sizes) =>
      outcomes(
        "return { deviceName: payload.length };",
        most,
        sizes.map((size) => "x".repeat(size)),
      );
    expect(await measure(undefined, [65_537, 1e6, 65_536])).toEqual([
      ...Array(2).fill(expect.stringMatching(/65536 bytes/)),
      ["65536"],
    ]);
    await expect(measure(2 ** 30, [1])).rejects.toThrow(/maxFrameLength: .*1048576/);
    expect(await measure(2 ** 20, [2 ** 20])).toEqual([["1048576"]]);
  });

  test("takes 1,000 results from a frame", async () => {
    const script = "return Array(Number(decodeToString(payload))).fill({ deviceName: 'a' });";
    expect(await outcomes(script, undefined, [1001, 10_000, 1000])).toEqual([
      ...Array(2).fill("The converter returned over 1000 results."),
      Array(1000).fill("a"),
    ]);
  });
});

describe("expressions and templates", () => {
  test("a pattern has 1,000 characters", () => {
    for (const length of [1001, 1e6]) expect(() => safeRegex("a".repeat(length))).toThrow("1000 characters");
    expect(safeRegex("a".repeat(1000)).test("a".repeat(1000))).toBe(true);
  });

  // A value is paid for when it is made, and again when it is used.
  test.each([
    ["an expression's elements", (count) => compileExpression(`len(1..${count})`)({}), 499_000],
    ["an expression's text", (count) => compileExpression(`repeat("a", ${count})`)({}).length, 7_900_000],
    [
      "a Go template's rounds",
      (count) => compileGoTemplate(`{{range ${count}}}a{{end}}`)({}).length,
      330_000,
    ],
  ])("%s count towards 1,000,000 steps", (_name, evaluate, count) => {
    expect(evaluate(count)).toBe(count);
    expect(() => evaluate(count * 100)).toThrow("1000000 steps");
  });

  test.each([
    ["RuleGo's", (a) => compileTemplate("${a}${a}").text({ a })],
    ["Go's", (a) => compileGoTemplate("{{.a}}{{.a}}")({ a })],
  ])("%s template gives 4 Mi characters", (_name, twice) => {
    expect(twice("x".repeat(2 << 20))).toHaveLength(4 << 20);
    for (const length of [(2 << 20) + 1, 6 << 20])
      expect(() => twice("x".repeat(length))).toThrow("4194304 characters");
  });

  test("the text after a template's last expression counts too", () => {
    const endingIn = (length) =>
      compileTemplate("${a}" + "y".repeat(length)).text({ a: "x".repeat((4 << 20) - 10) });
    expect(endingIn(10)).toHaveLength(4 << 20);
    for (const length of [11, 50_000]) expect(() => endingIn(length)).toThrow("4194304 characters");
  });
});

describe("a probe", async () => {
  const port = await listen(
    createServer(({ url }, response) => {
      const [, kind, count] = url.split("/");
      if (kind === "body") response.end("end".padStart(Number(count)));
      else if (count === "0") response.end("end");
      else response.writeHead(302, { location: `/hops/${count - 1}` }).end();
    }),
  );
  const errorOf = async (path) => {
    const http = { url: `http://127.0.0.1:${port}${path}`, expectBodyContains: "end", requestTimeout: 60 };
    return (await runCheck(probeTarget.parse({ http }))).error;
  };

  test.each([
    ["follows 5 redirects", "hops", 5, /more than 5 times/],
    ["reads 4 MiB", "body", 4 << 20, /first 4194304 bytes/],
  ])("%s", async (_name, kind, most, cause) => {
    expect(await errorOf(`/${kind}/${most}`)).toBeUndefined();
    for (const count of [most + 1, most * 5]) expect(await errorOf(`/${kind}/${count}`)).toMatch(cause);
  });
});

test("a file of devices has 20,000 rows, and a longer one stores nothing", async () => {
  let saved = 0;
  const save = async () => ({ entity: { id: saved++ }, isNew: true });
  const importRows = (count) =>
    bulkImport(numbers(count).join("\n"), { columns: [{ type: "NAME" }], header: false }, { save });
  await expect(importRows(200_000)).rejects.toThrow("20000 rows");
  expect(saved).toBe(0);
  expect(await importRows(20_000)).toMatchObject({ created: 20_000, errors: 0 });
});

test.each([
  ["one account from one address", () => ["ada", "here"], 10],
  ["one account from all addresses", (n) => ["ada", `address ${n}`], 50],
  ["all accounts from one address", (n) => [`user ${n}`, "here"], 50],
])("wrong passwords are counted for %s", async (_name, guess, allowed) => {
  // A clock that stands still refills no allowance.
  vi.useFakeTimers({ toFake: ["Date", "performance"] });
  cleanUp(() => vi.useRealTimers());
  const [limits, check] = [new LoginLimits(10), vi.fn(async () => undefined)];
  const attempt = (n) => limits.attempt(...guess(n), check).catch(({ code }) => code);
  for (const n of numbers(500)) expect(await attempt(n)).toBe(n < allowed ? undefined : "rate_limited");
  vi.advanceTimersByTime(60_000);
  await attempt(0);
  expect(check).toHaveBeenCalledTimes(allowed + 1);
});

test("a channel's line is cut to 16,384 characters", () => {
  expect(fitText("x".repeat(16_384))).toBe("x".repeat(16_384));
  expect(fitText("x".repeat(1e6))).toBe(`${"x".repeat(16_383)}…`);
});

describe("the desktop agent", () => {
  test("keeps 2,000 entries for the server, across a restart", async () => {
    const folder = await scratchFolder();
    const open = () => {
      const log = new LogFile(join(folder, "log"));
      const outbox = new Outbox(join(folder, "outbox.json"), { isConnected: false }, log, () => {});
      cleanUp(() => outbox.close());
      return outbox;
    };
    const calls = (count) => numbers(count).map((n) => ({ method: "post", params: { n } }));
    open().add(calls(2000));
    for (const count of [1, 50_000]) expect(() => open().add(calls(count))).toThrow("2000 entries");
    expect(open()).toHaveLength(2000);
  });

  test("remembers its last 1,000 commands", async () => {
    const folder = await scratchFolder();
    const [path, log] = [join(folder, "commands.json"), new LogFile(join(folder, "log"))];
    writeFileSync(
      path,
      JSON.stringify(numbers(1000).map((n) => ({ id: `c${n}`, requestIds: [], reply: {} }))),
    );
    const [ran, link] = [[], { publish: async () => {} }];
    const probeCheck = async ({ commandId }) => ({ count: ran.push(commandId) });
    const commands = new Commands(path, { link, log, handlers: { probeCheck } });
    for (const commandId of ["c0", "new", "c1", "c0"]) commands.receive("1", "probeCheck", { commandId });
    expect(ran).toEqual(["new", "c0"]);
  });

  test("keeps a probe's last 200 changes", async () => {
    const changes = [];
    const tool = {
      tcp: { host: "127.0.0.1", port: await listen(createServer()), connectTimeout: 60 },
      interval: 60,
    };
    const log = new LogFile(join(await scratchFolder(), "log"));
    const probe = new Probe("p", tool, log, { checked() {}, changed: (change) => changes.push(change) });
    for (const total of [200, 600]) {
      while (changes.length < total) probe.update({ ...tool, autoStart: changes.length % 2 === 0 });
      expect(probe.changes).toEqual(changes.slice(-200));
    }
  });

  test("rotates a log past 5 MiB, and keeps one older file", async () => {
    const log = new LogFile(join(await scratchFolder(), "service.log"));
    const sizesAfter = (mebibytes) => {
      for (const _ of numbers(mebibytes)) log.write(Buffer.alloc(1 << 20));
      return ["", ".1", ".2"].map(
        (end) => (statSync(log.path + end, { throwIfNoEntry: false })?.size ?? 0) >> 20,
      );
    };
    expect(sizesAfter(5)).toEqual([5, 0, 0]);
    expect(sizesAfter(20)).toEqual([1, 6, 0]);
  });
});

describe("a dashboard", () => {
  const many = (count, fields) => numbers(count).map((n) => ({ id: `i${n}`, ...fields }));
  const withWidget = (fields) => many(1, { widgets: many(1, { type: "value", ...fields }) });

  test.each([
    ["states", 100, (count) => many(count)],
    ["widgets", 100, (count) => many(1, { widgets: many(count, { type: "value" }) })],
    ["actions", 50, (count) => withWidget({ actions: many(count, { name: "a", on: "row", type: "state" }) })],
    ["width", 12, (width) => withWidget({ width })],
    ["height", 12, (height) => withWidget({ height })],
  ])("has %s up to %i", (field, most, statesWith) => {
    const read = (count) => readLayout({ format: 1, states: statesWith(count) });
    expect(read(most).states).toMatchObject(statesWith(most));
    for (const count of [most + 1, most * 50])
      expect(() => read(count)).toThrow(new RegExp(`${field}: .*${most}`));
  });

  test("keeps the newest 5,000 points of a key", () => {
    const row = (from, count) => ({
      entityId: { id: "a" },
      latest: {},
      timeseries: { n: numbers(count).map((n) => ({ ts: from + n, value: "1" })) },
    });
    const span = ({ data: [first] }) => [pointsOf(first, "n").length, pointsOf(first, "n")[0].ts];
    const page = applyFrame(undefined, { data: { data: [row(1, 5000)] } });
    expect(span(page)).toEqual([5000, 1]);
    expect(span(applyFrame(page, { update: [row(5001, 20_000)] }))).toEqual([5000, 20_001]);
  });

  test("has 8,000 characters of state in its URL", () => {
    const search = (length) => searchOf({ state: "x".repeat(length), params: {} });
    expect(search(7990).length).toBeGreaterThan(7990);
    expect(() => search(1e6)).toThrow("more than 8000");
  });
});

test.each([
  [100, undefined],
  [101, 1],
  [1000, 900],
])("after %i edits, Undo goes back 100 and no further", (edits, oldest) => {
  let [history, undos] = [{ versions: [] }, 0];
  for (const n of numbers(edits)) history = withVersion(history, n + 1, { at: 0 });
  for (; canUndo(history); undos++) history = undone(history);
  expect([undos, undone(history).versions.at(-1)]).toEqual([100, oldest]);
});

test("a live socket may be 1,000 frames behind", () => {
  const stalled = {
    OPEN: 1,
    readyState: 1,
    bufferedAmount: 0,
    send: (text) => (stalled.bufferedAmount += text.length),
  };
  const onTooSlow = vi.fn();
  const outlet = new Outlet(stalled, { cork() {}, uncork() {} }, onTooSlow);
  for (const _ of numbers(1000)) outlet.send({});
  expect(onTooSlow).not.toHaveBeenCalled();
  for (const _ of numbers(9000)) outlet.send({});
  expect([onTooSlow.mock.calls.length, stalled.bufferedAmount]).toEqual([9000, 1000 * "{}".length]);
});
