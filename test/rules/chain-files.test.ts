import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readAnyChains } from "../../services/portability/thingsboard/chains/files.js";
import { exported } from "../portability/thingsboard/support.js";
import { scratchFolder } from "../support/cleanup.js";
import { CLI, run } from "../support/process.js";

const folder = await scratchFolder();

async function rules(args, files) {
  for (const [name, text] of Object.entries(files)) await writeFile(join(folder, name), text);
  return run(process.execPath, [
    CLI,
    "rules",
    ...args,
    ...Object.keys(files).map((name) => join(folder, name)),
  ]);
}

const chain = (type, configuration) =>
  JSON.stringify({ ruleChain: { id: "a" }, metadata: { nodes: [{ id: "n", type, configuration }] } });

test.each([
  ["RuleGo's", { ruleChain: { id: "a", root: true }, metadata: { nodes: [{ type: "saveTimeseries" }] } }],
  ["ThingsBoard's", exported({ Save: ["MsgTimeseries"] }, [], { root: true })],
])("a comment in %s JSON leaves a root chain its root", async (_, document) => {
  const text = JSON.stringify(document, null, 2).replace('"root"', '// takes all messages\n"root"');
  const [{ definition }] = await readAnyChains(Buffer.from(text), "a");
  expect(definition.ruleChain.root).toBe(true);
});

test("a script's language may be in any letter case, and a wrong one is named", async () => {
  const tbelScript = "msg.?door.?open == true";
  const { stdout } = await rules(["check"], {
    "own.json": chain("jsFilter", { scriptLang: "tbel", tbelScript }),
    "export.json": JSON.stringify(exported({ Open: ["JsFilter", { scriptLang: "tbel", tbelScript }] })),
    "mvel.json": JSON.stringify(
      exported({ Open: ["JsFilter", { scriptLang: "MVEL", jsScript: "return true;" }] }),
    ),
    "unsaid.json": chain("jsFilter", { tbelScript }),
  });
  expect(stdout).toContain("own.json: ok");
  expect(stdout).toContain("export.json: ok");
  expect(stdout).toMatch(/mvel.json: error: .*"MVEL", not JS or TBEL/);
  expect(stdout).toMatch(/unsaid.json: error: .*set scriptLang to TBEL/);
});

test("a number that YAML changes fails a strict check, and a rule test names it", async () => {
  const yaml = "ruleChain:\n  id: 0042\nmetadata: { nodes: [{ id: n, type: fork }] }\n";
  expect(await rules(["check", "--strict"], { "chain.yaml": yaml })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("warning: Line 2: 0042 is read as the number 42"),
  });
  const tests =
    "chain: chain.yaml\ntests:\n  - { name: runs, message: { data: { pin: 007 } }, expect: {} }\n";
  expect((await rules(["test"], { "chain.test.yaml": tests })).stdout).toContain(
    "Line 3: 007 is read as the number 7",
  );
});

test("trailing zeros are named once, and pass a strict check", async () => {
  const node = (_, n) =>
    `    - { id: n${n}, type: generator, configuration: { periodInSeconds: 0.10, jsScript: "return {};" } }\n`;
  const yaml = `ruleChain: { id: a }\nmetadata:\n  nodes:\n${Array.from({ length: 25 }, node).join("")}`;
  const edges = Array.from(
    { length: 24 },
    (_, n) => `    - { fromId: n${n}, toId: n${n + 1}, type: Success }\n`,
  );
  const { status, stdout } = await rules(["check", "--strict"], {
    "zeros.yaml": `${yaml}  connections:\n${edges.join("")}`,
  });
  expect(stdout.match(/0\.10 is read as the number 0\.1\./g)).toHaveLength(1);
  expect(status, stdout).toBe(0);
});

test("a rule test prints what a generator wrote to its console", async () => {
  const jsScript = 'console.log("tick", 7); return { msg: {} };';
  await writeFile(join(folder, "talking.json"), chain("generator", { jsScript }));
  const tests = "chain: talking.json\ntests:\n  - { name: runs, tick: n, expect: { path: [n] } }\n";
  expect((await rules(["test"], { "talking.test.yaml": tests })).stdout).toMatch(/console of n: .*tick 7/);
});
