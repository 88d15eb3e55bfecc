import { afterEach, expect, test, vi } from "vitest";
import { numbers } from "../test/support/limits.js";
import { Pacer } from "./pacer.js";

afterEach(() => vi.restoreAllMocks());

/** A batch of one tenant's messages and then a neighbour's, on clocks that only those messages move. */
function runBatch({ count, ms, loadMs = 0, computedMs = ms, isRow = false, ageMs = 0, isShared = true }) {
  let [now, user] = [0, 0];
  vi.spyOn(performance, "now").mockImplementation(() => now);
  vi.spyOn(process, "cpuUsage").mockImplementation(() => ({ user, system: 0 }));
  vi.spyOn(Date, "now").mockImplementation(() => now + ageMs);
  const of = (tenantId) => ({ message: { ts: 0, data: "{}", originator: { tenantId, id: tenantId } } });
  const deliveries = [...numbers(count).map(() => of("busy")), of("neighbour")];
  const turn = { lane: "fast", isShared, left: new Set(), slowTenants: new Set(), isCutOff: () => false };
  const pacer = new Pacer({ deliveries, turn }, { batchBudgetMs: 50, runTimeoutMs: 1e4, runMaxBytes: 1e9 });
  pacer.begin(deliveries, deliveries);
  for (let delivery; (delivery = pacer.next()); pacer.finish(delivery)) {
    if (delivery === deliveries.at(-1)) continue;
    const extraMs = delivery === deliveries[0] ? loadMs : 0;
    now += ms + extraMs;
    user += (computedMs + extraMs) * 1000;
    pacer.wrote(100, isRow);
  }
  expect([...turn.left]).toEqual(deliveries.slice(count - turn.left.size, count));
  return { ran: count - turn.left.size, isSlow: turn.slowTenants.has("busy") };
}

test.each([
  ["a burst gets two budgets of a batch", { count: 5000, ms: 1 / 16 }, 1601],
  ["rows count before they are written", { count: 5000, ms: 1 / 64, isRow: true }, 1524],
  ["a load for the whole batch is put to use", { count: 2000, ms: 1 / 16, loadMs: 48 }, 2000],
  ["cheap messages are not put off", { count: 20_000, ms: 1 / 64 }, 20_000],
  ["a tenant that is far behind catches up in whole batches", { count: 5000, ms: 1 / 16, ageMs: 9000 }, 5000],
  ["the only tenant has the whole batch", { count: 5000, ms: 1 / 16, isShared: false }, 5000],
])("%s", (_name, load, ran) => {
  expect(runBatch(load)).toEqual({ ran, isSlow: false });
});

test.each([
  ["computes for 150 ms", { ms: 150 }, true],
  ["waits 150 ms for a busy machine", { ms: 150, computedMs: 1 }, false],
  ["blocks its thread for 400 ms", { ms: 400, computedMs: 1 }, true],
])("whether a tenant is slow whose message %s", (_name, load, isSlow) => {
  expect(runBatch({ count: 1, ...load })).toEqual({ ran: 1, isSlow });
});
