import { expect, test } from "vitest";
import { cleanUp } from "../support/cleanup.js";
import { launch, ROOT } from "../support/process.js";

test("a short chaos run loses nothing", async () => {
  const faults = ["kill-engine", "kill-transport", "kill-postgres", "cut-postgres", "redis-out-of-memory"];
  // The time to resume is for `npm run chaos` to judge, on a machine that has nothing else to do.
  const options = ["--faults", faults.join(), "--hold-seconds", "1", "--resume-seconds", "90"];
  const chaos = launch(process.execPath, [`${ROOT}dist/loadtest/chaos/main.js`, ...options]);
  cleanUp(() => chaos.child.kill("SIGTERM") && chaos.ended);
  const { status, stdout, stderr } = await chaos.ended;
  expect(status, stdout + stderr).toBe(0);
  expect(stdout.match(/resumed/g)).toHaveLength(faults.length);
  expect(stdout).toMatch(/All [1-9][\d,]+ acknowledged messages are stored/);
  expect(stdout).toMatch(/All [1-9][\d,]* due alarms were raised/);
  expect(stdout).toMatch(/All [1-9][\d,]* due webhooks came/);
}, 400_000);
