import { writeFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { scratchFolder } from "../../test/support/cleanup.js";
import { check } from "../../test/support/property.js";
import { readUserFile } from "../files.js";
import { parseActions } from "../odak/actions.js";
import { parseConfig } from "./config.js";

const start = (label, waitFor?) => ({ label, command: "x", waitFor });
const service = (fields) => ({ name: "a", directory: ".", startCommands: [start("A")], ...fields });
const tcp = { host: "localhost", port: 1 };

test.each([
  [service({ directory: undefined }), "f:2:1: tools.0.directory: is required"],
  [service({ type: "daemon" }), "must be service, shortcut, group or probe"],
  [service({ startCommands: [start("A", "B")] }), "names no start command"],
  [service({ startCommands: [start("A", "B"), start("B", "A")] }), "wait for itself"],
  [service({ startCommands: [start("A"), start("A")] }), "is used twice"],
  [service({ actions: [{ label: "x", url: "u", reveal: "." }] }), "needs exactly one of url"],
  [{ name: "p", type: "probe", interval: 4, tcp }, "f:2:39: tools.0.interval: must be at least 5 seconds"],
  [{ name: "p", type: "probe", tcp, http: { url: "http://localhost" } }, "exactly one of http and tcp"],
  [{ name: "g", type: "group", tools: [{ name: "h", type: "group" }] }, "groups do not nest"],
  [{ name: "g", type: "group" }, "needs actions or tools"],
])("%j is refused", (tool, problem) => {
  expect(() => parseConfig(`{"tools": [\n${JSON.stringify(tool)}]}`, "f")).toThrow(problem);
});

test("a file may be UTF-8 or UTF-16, and a code page is refused where it shows", async () => {
  const path = `${await scratchFolder()}/config.json`;
  const read = (text, encoding) => {
    writeFileSync(path, text, encoding);
    return parseConfig(readUserFile(path), path).paths;
  };
  const text = '{\r\n"paths": ["café"]}';
  expect([read(`\ufeff${text}`, "utf8"), read(`\ufeff${text}`, "utf16le")]).toEqual([["café"], ["café"]]);
  expect(() => read(text, "latin1")).toThrow(":2:15: This is not UTF-8");
});

test("a damaged file loads or is refused with its position", () => {
  const files = [
    [parseConfig, JSON.stringify({ tools: [service({}), { name: "p", type: "probe", tcp }] }, null, 1)],
    [parseActions, "actions:\n  - name: A\n    type: script\n    shortcut: cmd+a\n    script: |\n      ls\n"],
  ];
  const noise = fc.constantFrom("", "null", "[", "}", '"', "*x", "&x ", "\t", ":", "- ", "\n", "!!x ", "/*");
  check(
    fc.property(
      fc.constantFrom(...files),
      fc.nat(250),
      fc.nat(30),
      noise,
      ([parse, text], at, cut, added) => {
        try {
          parse(text.slice(0, at) + added + text.slice(at + cut), "f");
        } catch (error) {
          expect(error.message).toMatch(/^f:\d+:\d+: /);
        }
      },
    ),
  );
});
