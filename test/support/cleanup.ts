import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, onTestFinished, TestRunner } from "vitest";

const forFile = [];

afterAll(async () => {
  for (const step of forFile.splice(0).reverse()) await step();
});

/** Runs `step` when the test ends or, outside a test, when the file does. Last added runs first. */
export function cleanUp(step) {
  if (TestRunner.getCurrentTest()) onTestFinished(() => step());
  else forFile.push(step);
}

export async function scratchFolder() {
  const folder = await mkdtemp(join(tmpdir(), "tidegate-test-"));
  cleanUp(() => rm(folder, { recursive: true, force: true, maxRetries: 20 }));
  return folder;
}
