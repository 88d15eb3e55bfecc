import { Duplex, PassThrough } from "node:stream";
import { expect, test } from "vitest";
import { Output } from "./output.js";

const PINGRESP = Buffer.from([0xd0, 0]);
const MANY = 200_000;

/** A peer that takes one write for each call of `readOne`. */
function slowPeer() {
  let finishWrite;
  const stream = new Duplex({ read() {}, write: (_chunk, _encoding, done) => (finishWrite = done) });
  return { stream: stream.on("error", () => {}), output: new Output(stream), readOne: () => finishWrite() };
}

test.each(["no file", "a file"])(
  "a peer that leaves many tiny writes unread is dropped, behind %s",
  (what) => {
    const { stream, output } = slowPeer();
    if (what === "a file") output.write(new PassThrough());
    let taken = 0;
    while (taken < MANY && output.write(PINGRESP)) taken++;
    expect(Math.round(taken / 1000)).toBe(50);
    expect(stream.errored.message).toMatch(/does not read/);
  },
);

test("a peer that is always a little behind is kept", () => {
  const { stream, output, readOne } = slowPeer();
  for (let n = 0; n < MANY; n++) {
    output.write(PINGRESP);
    if (n >= 10) readOne();
  }
  expect([stream.destroyed, stream.writableLength]).toEqual([false, 10 * PINGRESP.length]);
});
