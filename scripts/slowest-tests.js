/** The test files that take longest. A full run starts with them, and `npm test -- --quick` leaves them out. */
export const SLOWEST_TESTS = [
  "test/project/package.test.ts",
  "test/loadtest/chaos.test.ts",
  "test/console/dashboards-actions.test.ts",
  "test/console/dashboards.test.ts",
  "test/console/devices.test.ts",
  "test/console/chains.test.ts",
  "test/console/operations.test.ts",
  "test/desktop/services.test.ts",
  "test/desktop/agent.test.ts",
  "test/server/outside-services.test.ts",
  "test/server/embedded.test.ts",
  "test/project/dev.test.ts",
  "test/rules/limits.test.ts",
  "test/rules/modules.test.ts",
  "test/fleet/simulate.test.ts",
];
