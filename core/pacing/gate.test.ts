import { expect, test } from "vitest";
import { Gate } from "./gate.js";

const patience = { ms: 60_000, busy: () => new Error("busy") };

test("a free place goes to the owner with the fewest, within their share", async () => {
  const [gate, admitted] = [new Gate(3, 2), []];
  const all = "aaabbc".split("").map((owner) => gate.enter(owner, patience).then(() => admitted.push(owner)));
  await expect.poll(() => admitted.length).toBe(3);
  for (const owner of "aba") gate.leave(owner);
  await Promise.all(all);
  expect(admitted.join("")).toBe("aabcba");
});

test("those who give up hold no place", async () => {
  const [gate, leaving] = [new Gate(1), new AbortController()];
  await gate.enter("a", patience);
  const gone = gate.enter("b", { ...patience, signal: leaving.signal });
  leaving.abort(new Error("gone"));
  await expect(gone).rejects.toThrow("gone");
  await expect(gate.enter("b", { ...patience, ms: 1 })).rejects.toThrow("busy");
  gate.leave("a");
  expect([gate.waiting, gate.tryEnter("c")]).toEqual([0, true]);
});
