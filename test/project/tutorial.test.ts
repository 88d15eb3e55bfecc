import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { CLI, ROOT, shell } from "../support/process.js";

const page = readFileSync(join(ROOT, "docs/guides/tutorial.md"), "utf8");
const blocks = Array.from(page.matchAll(/```sh\n([^]*?)```/g), ([, block]) => block);

/** A block's comment shows what it prints, with … for any text. */
function shownOutput(block) {
  const shown = /^# (.*)$/m.exec(block)?.[1];
  return shown && new RegExp(shown.replace(/[.*+?^${}()|[\]\\]/g, "\\$&").replaceAll("…", ".*"));
}

test("the tutorial's commands print what it shows", async () => {
  const gateway = await startGateway();
  const cwd = await scratchFolder();
  const env = {
    TIDEGATE_DATA_DIR: gateway.dataDir,
    KEY: JSON.parse(readFileSync(join(gateway.dataDir, "server.json"), "utf8")).apiKey,
  };
  async function paste(block) {
    const commands = block
      .replaceAll("npx tidegate", `"${process.execPath}" "${CLI}"`)
      .replaceAll("http://127.0.0.1:8080", gateway.url)
      .replaceAll("-p 1883", `-p ${gateway.ports.mqtt}`)
      .replaceAll("curl ", "curl -sS ");
    const { status, stdout, stderr } = await shell(`set -e\n${commands}`, { cwd, env });
    expect({ block, status, stderr }).toEqual({ block, status: 0, stderr: "" });
    expect(stdout).not.toMatch(/warning/i);
    return stdout;
  }

  const steps = blocks.filter((block) => !/npm start|paste-the-/.test(block));
  expect(steps.filter(shownOutput)).toHaveLength(4);
  for (const step of steps) {
    const shown = shownOutput(step);
    if (shown) await expect.poll(() => paste(step)).toMatch(shown);
    else if (step.includes("device add")) env.ID = /[\da-f-]{36}/.exec(await paste(step))[0];
    else await paste(step);
  }
});
