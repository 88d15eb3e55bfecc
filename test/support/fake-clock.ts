import { vi } from "vitest";

/** Gives the function that ends it. A file whose subject sleeps through node:timers/promises must mock that too. */
export function useFakeClock() {
  vi.useFakeTimers({ toFake: ["Date", "setTimeout", "clearTimeout"] });
  // The caches hold on to the real `performance`, so it is changed and not replaced.
  const now = vi.spyOn(performance, "now").mockImplementation(() => Date.now());
  return () => {
    now.mockRestore();
    vi.useRealTimers();
  };
}
