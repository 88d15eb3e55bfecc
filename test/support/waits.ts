import { expect } from "vitest";

/** Timers and clocks round differently. */
const EARLY_MS = 50;
/** For a busy machine. What would end these waits otherwise comes later than this. */
const LATE_MS = 20_000;

export const closing = (socket) => new Promise((resolve) => socket.on("close", resolve));

export function expectToLast(seconds, tookMs) {
  expect(tookMs).toBeGreaterThan(seconds * 1000 - EARLY_MS);
  expect(tookMs).toBeLessThan(seconds * 1000 + LATE_MS);
}

/**
 * For the defaults that only real time can show. Call it at the top of a file and give the rows to
 * `test.each` at its end, so that the waits pass while the other tests run.
 * Each wait is its limit in seconds, what it ends in, and how it begins.
 */
export async function beginWaits(waits) {
  const rows = [];
  for (const [name, [seconds, outcome, begin]] of Object.entries(waits)) {
    const startedAt = performance.now();
    const { end } = await begin();
    const ended = end
      .catch((error) => error)
      .then((result) => ({ result, tookMs: performance.now() - startedAt }));
    rows.push([name, seconds, outcome, ended]);
  }
  return rows;
}

export async function expectWait(_name, seconds, outcome, ended) {
  const { result, tookMs } = await ended;
  expect({ result }).toMatchObject({ result: outcome });
  expectToLast(seconds, tookMs);
}
