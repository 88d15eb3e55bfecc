import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { SLOWEST_TESTS } from "./scripts/slowest-tests.js";

/** A fresh clone has no times to go by, and a slow file that starts last would run alone. */
class SlowestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isSlow = ({ moduleId }: TestSpecification): number =>
      Number(SLOWEST_TESTS.some((file) => moduleId.endsWith(file)));
    return (await super.sort(files)).toSorted((a, b) => isSlow(b) - isSlow(a));
  }
}

export default defineConfig({
  test: {
    include: ["**/*.test.ts"],
    exclude: ["node_modules", "dist"],
    globalSetup: "test/support/global-setup.ts",
    // One more than the cores, to use the time in which another waits on its server.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    sequence: { sequencer: SlowestFirst },
    // Generous, so that a busy machine is slow rather than red. A test may fuzz several properties.
    testTimeout: 120_000 + 5000 * Number(process.env.FUZZ_SECONDS ?? 0),
    hookTimeout: 120_000,
    expect: { poll: { timeout: 45_000, interval: 50 } },
  },
});
