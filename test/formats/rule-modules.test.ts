import { readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { ROOT, run } from "../support/process.js";

// What the first release offered a rule module: the methods of `services`, and all that its own nodes imported.
const released = JSON.parse(readFileSync(new URL("rule-module-interface.json", import.meta.url), "utf8"));

test("every released module path still has its exports", async () => {
  const { stdout, stderr } = await run(process.execPath, [
    "--input-type=module",
    "--eval",
    `const missing = [];
     for (const [path, names] of Object.entries(${JSON.stringify(released.modules)})) {
       const module = await import(${JSON.stringify(`${ROOT}dist/`)} + path);
       missing.push(...names.split(" ").filter((name) => !(name in module)).map((name) => path + " " + name));
     }
     console.log(JSON.stringify(missing));`,
  ]);
  expect(stdout.trim(), stderr).toBe("[]");
});

test("a rule module finds every released member of services", async () => {
  const file = join(await scratchFolder(), "module.mjs");
  await writeFile(
    file,
    `const missingIn = (services) => Object.entries(${JSON.stringify(released.services)}).flatMap(([member, methods]) =>
       services[member] === undefined
         ? [member]
         : methods.split(" ").filter((name) => name && !services[member][name]).map((name) => member + "." + name));
     export default ({ defineNode, z }) => ({
       nodes: [defineNode({
         type: "inspect", doc: "", config: z.object({}), outputs: {},
         create(_config, { services }) { throw new Error("missing " + JSON.stringify(missingIn(services))); },
       })],
     });`,
  );
  const gateway = await startGateway({ env: { TIDEGATE_RULE_MODULES: file } });
  const chain = { ruleChain: { id: "inspect" }, metadata: { nodes: [{ id: "a", type: "inspect" }] } };
  const { body } = await gateway.api.call("PUT", "/api/chains/inspect", chain);
  expect(body.message).toContain("missing []");
});
