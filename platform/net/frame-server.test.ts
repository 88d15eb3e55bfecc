import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { lines } from "../../core/framing/framing.js";
import { FrameServer } from "./frame-server.js";

test("leftover bytes are reported after the frames before them, however long those take", async () => {
  const events = [];
  const frames = new FrameServer({ framing: lines(100), quietMs: 60_000, idleMs: 0 }, {}, (socket) => ({
    onFrame: (bytes) => once(socket, "end").then(() => events.push(String(bytes))),
    onProblem: (code, _message, bytes) => events.push(`${code} ${String(bytes)}`),
  }));
  await once(frames.server.listen(0, "127.0.0.1"), "listening");
  await once(connect(frames.server.address().port, "127.0.0.1").end("one\ntwo\nrest").resume(), "close");
  await frames.close();
  expect(events).toEqual(["one", "two", "leftover_bytes rest"]);
});
