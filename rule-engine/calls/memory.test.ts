import { expect, test } from "vitest";
import { numbers } from "../../test/support/limits.js";
import { Lanes } from "./lanes.js";
import { Outcomes } from "./outcomes.js";

const MIB = 2 ** 20;

test("the answers that wait to be stored have one bound for all tenants", async () => {
  const outcomes = new Outcomes({});
  const large = { data: "x".repeat(4 * MIB) };
  const bring = (tenantId) => {
    const isKept = outcomes.canKeep(tenantId, large);
    if (isKept) outcomes.add({ tenantId, isClosed: true }, { set: { tenantId } }, large);
    return isKept;
  };
  expect(numbers(64).filter(() => bring("first"))).toHaveLength(24);
  expect(numbers(64).filter(() => bring("second"))).toHaveLength(1);
  expect(numbers(64).filter((n) => bring(`other ${n}`))).toHaveLength(11);
  expect(outcomes.canKeep("first", { data: "{}" })).toBe(true);
  await outcomes.save();
  expect(outcomes.room.usedByAll).toBe(0);
});

test("loaded calls are bounded in bytes for a node, a tenant and all, and cancelling gives the room back", async () => {
  // An outbox in which every lane has calls of 1 MiB without end.
  const sets = new Map();
  const content = { waiting: 1, bytes: MIB, orderKeys: "", policy: { parallel: 64 } };
  const head = (lane) => sets.set(sets.size, { id: sets.size, lane, ...content }).get(sets.size - 1);
  const query = async (statement, [first, counts]) => {
    const text = statement.text ?? statement;
    if (text.includes("advisory")) return first.map((lane) => ({ lane }));
    if (text.includes("head")) return first.flatMap((lane, at) => numbers(counts[at]).map(() => head(lane)));
    return text.includes("order_keys") ? first.match(/\d+/g).map((id) => sets.get(Number(id))) : [];
  };
  const lanes = new Lanes({ database: { connect: async () => ({ query }) } });
  const loadedMib = async (tenantIds, nodes) => {
    lanes.announce(
      tenantIds.flatMap((tenantId) => numbers(nodes).map((n) => ({ tenantId, lane: `${tenantId}/${n}` }))),
    );
    await lanes.claim();
    const all = new Set();
    for (let some; (some = await lanes.load()).size > 0;)
      for (const lane of some) for (all.add(lane); lane.hasNext;) lane.next();
    return [...all].reduce((sum, { bytes }) => sum + bytes / MIB, 0);
  };
  expect(await loadedMib(["a"], 1)).toBe(16);
  expect(await loadedMib(["b"], 10)).toBe(32);
  expect(await loadedMib(numbers(200).map(String), 2)).toBe(128 - 48);
  lanes.cancel("");
  expect(await loadedMib(["c"], 10)).toBe(32);
});
