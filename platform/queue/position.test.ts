import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { messageSource } from "./batch.js";
import { Position } from "./position.js";
import { partitionOf } from "./queue.js";

const NOW = 1_800_000_000_000;
const reading = (id, receivedAt) => ({
  id: "m",
  source: messageSource({ tenantId: "t", entityType: "DEVICE", id }, {}),
  type: "T",
  data: "{}",
  time: "new",
  receivedAt,
});

test("the partition of an id never changes", () => {
  // FNV-1a's published values: "a" is 0xe40c292c, "foobar" 0xbf9cf968.
  expect(["a", "foobar"].map(partitionOf)).toEqual([0xe, 0xb]);
});

test("server times rise strictly per device, across bursts, skewed clocks and restarts", () => {
  const arrival = fc.tuple(fc.constantFrom("a", "b", "c"), fc.integer({ min: -5, max: 5 }));
  check(
    fc.property(fc.array(fc.array(arrival, { maxLength: 20 })), (batches) => {
      let stored = {};
      const last = new Map();
      batches.forEach((arrivals, index) => {
        const position = new Position(JSON.parse(JSON.stringify(stored)));
        const messages = arrivals.map(([id, skew]) => reading(id, NOW + 3 * index + skew));
        for (const { originator, metadata } of position.advance(
          { writer: "w", sequence: index + 1, messages },
          NOW,
        )) {
          expect(Number(metadata.ts)).toBeGreaterThan(last.get(originator.id) ?? 0);
          last.set(originator.id, Number(metadata.ts));
        }
        stored = position.settle(NOW);
      });
    }),
  );
});

test("it forgets devices whose clock is not ahead", () => {
  const position = new Position({});
  const messages = Array.from({ length: 1000 }, (_, n) => reading(`device-${n}`, NOW + n));
  position.advance({ writer: "w", sequence: 1, messages }, NOW);
  expect(position.settle(NOW).clocks).toEqual([["device-999", NOW + 999]]);
});

test("a server clock that was years ahead leaves no trace once it is right", () => {
  const position = new Position({ floor: 2 * NOW, clocks: [["a", 2 * NOW]] });
  const [message] = position.advance({ writer: "w", sequence: 1, messages: [reading("a", NOW)] }, NOW);
  expect(message.ts).toBe(NOW);
});
