import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/cleanup.js";
import { prepareGateway } from "../support/gateway.js";
import { CLI, ROOT, run } from "../support/process.js";

const gateway = await prepareGateway();
const CHECK = ["rules", "check", `${ROOT}examples/webhook/chain.yaml`];
const TEST = ["rules", "test", `${ROOT}examples/webhook/chain.test.yaml`];

async function withModule(source, args) {
  const file = join(await scratchFolder(), "module.mjs");
  await writeFile(file, source);
  return run(process.execPath, [CLI, ...args], { env: { ...gateway.env, TIDEGATE_RULE_MODULES: file } });
}

test("a module that never gets ready is refused by name", async () => {
  const results = await Promise.all([
    withModule("await new Promise(() => {}); export default () => ({});", ["serve"]),
    withModule("export default () => new Promise(() => {});", ["doctor"]),
    withModule("export default () => new Promise(() => {});", CHECK),
  ]);
  for (const { status, stdout, stderr } of results) {
    expect(stdout + stderr).toMatch(/module\.mjs cannot be loaded \(it was not ready after 20 s\)/);
    expect(status).toBe(1);
  }
});

test.for([["doctor"], CHECK, TEST])("%s ends although a module keeps a timer", async (args) => {
  const { status, stdout } = await withModule(
    "setInterval(() => {}, 1000); export default () => ({});",
    args,
  );
  expect(stdout).not.toBe("");
  expect(status).toBe(0);
});
