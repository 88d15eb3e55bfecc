import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { deferred } from "../../core/pacing/async.js";
import { OrderedReplies } from "./replies.js";

test("a reply whose work fails before its turn is refused in its turn", async () => {
  const written = [];
  const replies = new OrderedReplies({
    write: (bytes) => written.push(String(bytes)),
    onRejected: (error) => Buffer.from(error.message),
  });
  const slow = deferred();
  replies.add(Buffer.from("first"), slow.promise);
  replies.add(Buffer.from("second"), Promise.reject(new Error("refused")));
  // A rejection that is still unhandled by then fails the run.
  await nextTurn();
  slow.resolve();
  await replies.drained;
  expect(written).toEqual(["first", "refused"]);
});
