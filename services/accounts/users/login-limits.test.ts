import { expect, test, vi } from "vitest";
import { cleanUp } from "../../../test/support/cleanup.js";
import { numbers } from "../../../test/support/limits.js";
import { LoginLimits } from "./login-limits.js";

test.each([
  ["one account from one address", () => ["ada", "here"], 10],
  ["one account from all addresses", (n) => ["ada", `address ${n}`], 50],
  ["all accounts from one address", (n) => [`user ${n}`, "here"], 50],
])("wrong passwords are counted for %s", async (_name, guess, allowed) => {
  // A clock that stands still refills no allowance.
  vi.useFakeTimers({ toFake: ["Date", "performance"] });
  cleanUp(() => vi.useRealTimers());
  const [limits, check] = [new LoginLimits(10), vi.fn(async () => undefined)];
  const attempt = (n) => limits.attempt(...guess(n), check).catch(({ code }) => code);
  for (const n of numbers(500)) expect(await attempt(n)).toBe(n < allowed ? undefined : "rate_limited");
  vi.advanceTimersByTime(60_000);
  await attempt(0);
  expect(check).toHaveBeenCalledTimes(allowed + 1);
});
