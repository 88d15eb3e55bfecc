import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["**/*.test.ts"],
    exclude: ["node_modules", "dist"],
    globalSetup: "test/support/global-setup.ts",
    // Most tests wait on a server, so two fit even on two cores.
    maxWorkers: Math.max(2, availableParallelism() >> 1),
    // Generous, so that a busy machine is slow rather than red. A test may fuzz several properties.
    testTimeout: 120_000 + 5000 * Number(process.env.FUZZ_SECONDS ?? 0),
    hookTimeout: 120_000,
    expect: { poll: { timeout: 45_000, interval: 25 } },
  },
});
