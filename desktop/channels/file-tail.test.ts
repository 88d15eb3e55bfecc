import { appendFileSync, readFileSync, renameSync, utimesSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { cleanUp, scratchFolder } from "../../test/support/cleanup.js";
import { FileTail } from "./file-tail.js";

async function follow({ content = "", clears = false } = {}) {
  const path = `${await scratchFolder()}/inbox.txt`;
  if (content) writeFileSync(path, content);
  const tail = new FileTail(path, clears, undefined);
  const read = (room = 100, from = tail) => {
    const lines = [];
    cleanUp(() => from.close());
    from.poll({ room, take: (taken) => lines.push(...taken) });
    return lines;
  };
  return { path, tail, read };
}

test("only new, complete, non-empty lines count", async () => {
  const { path, read } = await follow({ content: "old\n" });
  expect(read()).toEqual([]);
  appendFileSync(path, "one\r\n\n  \ntwo\nthr");
  expect(read()).toEqual(["one", "two"]);
  appendFileSync(path, "ee\nlast");
  utimesSync(path, 0, 0);
  expect(read()).toEqual(["three", "last"]);
});

test("a file may appear later, be written anew at any length, and be rotated", async () => {
  const { path, read } = await follow();
  expect(read()).toEqual([]);
  for (const line of ["first", "other", "a", "much longer"]) {
    writeFileSync(path, `${line}\n`);
    expect(read()).toEqual([line]);
  }
  renameSync(path, `${path}.1`);
  appendFileSync(`${path}.1`, "late\n");
  writeFileSync(path, "fresh\n");
  expect(read()).toEqual(["late", "fresh"]);
});

test("lines wait in the file while there is no room, and it is cleared only when all are read", async () => {
  const { path, read } = await follow({ content: "a\nb\nc\n", clears: true });
  expect([read(0), read(2), readFileSync(path, "utf8")]).toEqual([[], ["a", "b"], "a\nb\nc\n"]);
  expect([read(), readFileSync(path, "utf8")]).toEqual([["c"], ""]);
  appendFileSync(path, "c\n");
  expect(read()).toEqual(["c"]);
});

test("a bookmark carries over a restart", async () => {
  const { path, tail, read } = await follow({ content: "old\n" });
  read();
  appendFileSync(path, "meanwhile\n");
  expect(read(100, new FileTail(path, false, tail.bookmark))).toEqual(["meanwhile"]);
});

test.each([
  ["utf8", "\ufeff80 °C\r\nü\r\n"],
  ["utf16le", "\ufeff80 °C\r\nü\r\n"],
  ["latin1", "80 °C\nü\n"],
])("it reads %s", async (encoding, text) => {
  const { read } = await follow({ content: Buffer.from(text, encoding), clears: true });
  expect(read()).toEqual(["80 °C", "ü"]);
});
