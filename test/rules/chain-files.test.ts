import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readAnyChains } from "../../services/chain-import/files.js";
import { exported } from "../import/support.js";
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
