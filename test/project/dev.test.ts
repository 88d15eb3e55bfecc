import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cleanUp } from "../support/cleanup.js";
import { logsOf, prepareGateway } from "../support/gateway.js";
import { isRunning, launch, ROOT, until } from "../support/process.js";
import { cleanCopy } from "./checkout.js";

test("npm run dev serves each edit, the console's too, and outlasts one that does not build", async () => {
  const folder = await cleanCopy();
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  const { env } = await prepareGateway();
  const dev = launch(process.execPath, ["scripts/dev.js"], { cwd: folder, env });
  cleanUp(() => dev.child.kill("SIGTERM") && dev.ended);
  const start = (count) => until(() => logsOf(dev).filter(({ msg }) => msg === "ready")[count - 1]);
  const text = async ({ ports }, path) => (await fetch(`http://127.0.0.1:${ports.http}${path}`)).text();
  const source = (file) => readFileSync(join(ROOT, file), "utf8");
  const edit = (file, line) => writeFileSync(join(folder, file), `${source(file)}\n${line}\n`);

  await start(1);
  edit("console/main.tsx", 'console.log("edited console");');
  const second = await start(2);
  const [, script] = /<script [^>]*src="([^"]+)"/.exec(await text(second, "/"));
  expect(await text(second, script)).toContain("edited console");

  edit("server/serve.ts", "const = ;");
  await until(() => dev.stderr.includes("starts again at the next change"));
  edit("server/serve.ts", 'console.log("edited server", process.pid);');
  await start(3);
  const [, pid] = await until(() => /edited server (\d+)/.exec(dev.stdout));

  dev.child.kill("SIGTERM");
  expect((await dev.ended).status).toBe(0);
  expect(isRunning(Number(pid))).toBe(false);
}, 240_000);
