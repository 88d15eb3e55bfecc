import { readdirSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { GatewayError } from "../../core/errors.js";
import { compileChain } from "../../rule-engine/load/compile.js";
import { NODE_TYPES } from "../../rule-engine/nodes/index.js";
import { jsonField } from "../../rule-engine/nodes/parts/fields.js";
import { offlineWorkshop } from "../../rule-engine/offline/workshop.js";
import { nodesPage } from "../../scripts/nodes-page.js";
import { readChainFile } from "../../services/rules/chains/chain-file.js";
import { scratchFolder } from "../support/cleanup.js";
import { CLI, ROOT, run } from "../support/process.js";
import { check } from "../support/property.js";
import { chain, give, pause, startEndpoint, webhook } from "./support.js";

async function rules(command, files, names) {
  const cwd = await scratchFolder();
  for (const [name, content] of Object.entries(files))
    await writeFile(join(cwd, name), Buffer.isBuffer(content) ? content : JSON.stringify(content));
  return run(process.execPath, [CLI, "rules", command, ...names], { cwd });
}

test("every example passes its rule test", async () => {
  const tests = readdirSync(join(ROOT, "examples"), { recursive: true }).filter((name) =>
    name.endsWith(".test.yaml"),
  );
  const { status, stdout } = await run(process.execPath, [CLI, "rules", "test", ...tests], {
    cwd: join(ROOT, "examples"),
  });
  expect({ status, stdout }).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/[1-9]\d* passed, 0 failed/),
  });
});

test("rules check reports on every file, and fails if one is wrong", async () => {
  const files = {
    "main.json": Buffer.from(
      `\ufeff${JSON.stringify(chain({ call: ["flow", { targetId: "sub" }] }))}`,
      "utf16le",
    ),
    "sub.json": chain({
      hook: webhook("http://127.0.0.1:1/${secrets.path}"),
      named: webhook("https://eu.${region}.test:${port}/"),
    }),
    "bad.json": chain({ sum: give("1 +") }),
    "cut.json": Buffer.from('{\n"ruleChain": {'),
  };
  const { status, stdout } = await rules("check", files, [...Object.keys(files), "absent.json"]);
  expect(status).toBe(1);
  expect(stdout.trim().split("\n")).toEqual(
    [
      /^main.json: ok/,
      /^sub.json: ok/,
      /^bad.json: error: Node "sum": expr: /,
      /^cut.json: error: .*line 2/,
      /no such file/,
    ].map((line) => expect.stringMatching(line)),
  );
});

test("rules test skips waits, calls nothing, and says how a result differs", async () => {
  const endpoint = await startEndpoint();
  const nodes = {
    wait: pause(86_400_000),
    hook: webhook(endpoint.url),
    save: ["saveTimeseries"],
    make: ["generator", { jsScript: "return {msg: {made: 1}};" }],
    once: ["deduplicate", { interval: 60 }],
  };
  const stubs = { hook: { data: { n: 2 } } };
  const message = { data: { n: 1 } };
  const tests = [
    {
      name: "right",
      message,
      stubs,
      expect: {
        path: ["once", "wait", "hook", "save"],
        calls: [{ request: { body: { n: 1 } } }, { node: "save", data: { n: 2 } }],
      },
    },
    {
      name: "window",
      messages: [message, { afterMs: 59_000 }, { afterMs: 2000 }],
      expect: { ends: [{ data: { n: 1 } }, { data: {} }] },
    },
    { name: "timer", tick: "make", expect: { ends: [{ node: "make", data: { made: 1 } }] } },
    { name: "wrong", message, stubs, expect: { ends: [{ data: { n: 3 } }] } },
    {
      name: "failing",
      message,
      stubs: { hook: { error: "down" } },
      expect: { path: ["once", "wait", "hook"] },
    },
  ];
  const definition = chain(nodes, ["once>wait", "wait>hook", "hook>save"]);
  definition.metadata.firstNodeIndex = 4;
  const files = {
    "chain.json": definition,
    "a.json": { chain: "chain.json", tests },
    "b.json": { chain: "chain.json", tests: [{ name: "typo", message, expect: { end: [] } }] },
  };
  const { status, stdout } = await rules("test", files, ["a.json", "b.json"]);
  expect(stdout).toContain('ends[0].data: expected {"n":3}, found {"n":2}');
  expect(stdout).toContain('node "hook" failed, and no edge handles that: down');
  expect(stdout).toContain("3 passed, 3 failed");
  expect([status, endpoint.requests]).toEqual([1, []]);
});

test("any file or configuration either loads or is refused with a reason", async () => {
  const workshop = offlineWorkshop(NODE_TYPES, {});
  const node = fc
    .constantFrom(...NODE_TYPES.values())
    .chain(({ type, config }) =>
      fc.tuple(
        fc.constant(type),
        fc.dictionary(
          fc.constantFrom("__proto__", ...Object.keys(config.shape ?? {})),
          fc.jsonValue({ maxDepth: 2 }),
        ),
      ),
    );
  const files = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.json(),
    node.map((one) => JSON.stringify(chain({ one }))),
    node.map((one) => JSON.stringify(chain({ one }))),
  );
  for (const text of fc.sample(files, { seed: 1, numRuns: 600 })) {
    const error = await readChainFile(Buffer.from(text), "id")
      .then(({ definition }) => compileChain({ tenantId: "", definition }, {}, workshop))
      .then(
        () => undefined,
        (thrown) => thrown,
      );
    expect(
      error === undefined ||
        (error instanceof GatewayError && !/Cannot read|is not a function/.test(error.message)),
      text,
    ).toBe(true);
  }
});

test("a guessed encoding is reported, and a secret that YAML reads as a number is refused", async () => {
  const latin = Buffer.from(JSON.stringify(chain({ küche: ["fork"] })), "latin1");
  expect((await readChainFile(latin, "id")).notes).toEqual([expect.stringContaining("Windows-1252")]);
  const yaml =
    "ruleChain: { configuration: { secrets: { pin: 007 } } }\nmetadata: { nodes: [{ type: fork }] }";
  await expect(readChainFile(Buffer.from(yaml), "id")).rejects.toThrow(/secrets.pin: must be text/);
});

test("a JSON body template gives JSON that holds any text unchanged", () => {
  const render = jsonField("body", '{"in": "a \\" ${text} b", "whole": ${[text]}}', "rulego");
  check(
    fc.property(fc.string({ unit: "grapheme" }), (text) => {
      expect(JSON.parse(render(undefined, { names: () => ({ text }) }))).toEqual({
        in: `a " ${text} b`,
        whole: [text],
      });
    }),
  );
});

test("the nodes page has a section for each type", () => {
  expect(nodesPage().filter((block) => block.startsWith("### "))).toEqual(
    [...NODE_TYPES.keys()].map((type) => `### ${type}`),
  );
});

test("rules check takes a lone endpoint without its secrets, and warns of a relation that is never given", async () => {
  const routers = [{ params: ["POST"], from: { path: "/" }, to: { path: "default" } }];
  const files = {
    "lone.json": { type: "http", configuration: { apiKey: "${secrets.key}" }, routers },
    "idle.json": chain({ hot: ["exprFilter", { expr: "true" }], next: ["fork"] }, [
      "hot>next",
      "hot>next:true",
    ]),
  };
  const { stdout, status } = await rules("check", files, Object.keys(files));
  expect(stdout.trim().split("\n")).toEqual([
    "lone.json: ok, 1 node",
    'idle.json: warning: Node "hot": No message takes its "success" connection to "next". Its relations are: True, False, Failure.',
    "idle.json: ok, 2 nodes",
  ]);
  expect(status).toBe(0);
});
