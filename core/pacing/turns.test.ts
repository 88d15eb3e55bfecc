import { expect, test } from "vitest";
import { deferred } from "./async.js";
import { Turns } from "./turns.js";

test("work waits for that of its key, even if that fails, and for no other", async () => {
  const [turns, gate, started] = [new Turns(60_000), deferred(), []];
  const run = (key, name) => turns.run(key, async () => started.push(name));
  const first = turns.run("a", () => gate.promise);
  const later = [run("a", "second"), run("a", "third")];
  await run("b", "other");
  expect(started).toEqual(["other"]);
  gate.reject(new Error("refused"));
  await expect(first).rejects.toThrow("refused");
  await Promise.all(later);
  expect(started).toEqual(["other", "second", "third"]);
});

test("work behind one that hangs starts anyway", async () => {
  const turns = new Turns(10);
  void turns.run("a", () => deferred().promise);
  expect(await turns.run("a", async () => "ran")).toBe("ran");
});
