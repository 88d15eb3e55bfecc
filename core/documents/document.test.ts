import fc from "fast-check";
import { expect, test } from "vitest";
import { readDocument } from "./file.js";

async function read(text) {
  const notes = [];
  return { value: await readDocument(Buffer.from(text), notes), notes };
}

const CHAIN = { url: "http://127.0.0.1/a//b/*c*/", root: true };
const URL = `"url": "${CHAIN.url}"`;

test.each([
  `{${URL},\n// the main chain\n"root": true}`,
  `{${URL},\r// it's the main: chain\r"root": true}`,
  `// the main chain\n{${URL}, "root": true}`,
  `/* the main\n chain */ {${URL}, "root": true}`,
  `{${URL}, /* main */ "root": true,}`,
  `{${URL}, "root": true // main\n}`,
  `{${URL}, "root": true// main\n}`,
  `{${URL}, // "root": false,\n"root": true}`,
  `{${URL}, "root": true,\n// "disabled": true\n}\n// the end`,
  `{${URL},\n# main\n"root": true}`,
  `{url: '${CHAIN.url}',\n//main\nroot: True}`,
  `{${URL}, root:true}`,
  `{${URL}, “root”: true}`,
  `{${URL}, "root": true}\r\n\x1a`,
  `\`\`\`json\n{${URL}, "root": true}\n\`\`\`\n`,
  `url: ${CHAIN.url}\rroot: true # main\r`,
  `{url: ${CHAIN.url}, <<: {root: true}}`,
])("%j loses nothing", async (text) => {
  expect(await read(text)).toEqual({ value: CHAIN, notes: [] });
});

test("comments between any two tokens change nothing", async () => {
  const comment = fc.constantFrom("", " ", "\n// a: 'b\n", '/* "c", */', " // d\r\n", "/**/");
  const cases = fc.tuple(
    fc.dictionary(fc.string(), fc.oneof(fc.string(), fc.array(fc.nat()), fc.boolean())),
    fc.array(comment, { minLength: 1 }),
  );
  for (const [value, comments] of fc.sample(cases, { seed: 1, numRuns: 100 })) {
    const tokens = JSON.stringify(value).match(/"(?:[^"\\]|\\.)*"|\w+|./g);
    const text = tokens.map((token, at) => comments[at % comments.length] + token).join("");
    expect(await read(text), text).toEqual({ value: JSON.parse(JSON.stringify(value)), notes: [] });
  }
});

test("a mistake is placed by its line, and what stands there is not shown", async () => {
  await expect(read('{\n// keys\n"a": "x"\n"token": "secret"}')).rejects.toThrow(/at line 4, column 1\.$/);
});

test.each([
  ["0042", 42, /^Line 2: 0042 is read as the number 42\. Put it in quotes/],
  ["1.10", 1.1, /1\.10 is read as the number 1\.1/],
  ["7E10", 7e10, /7E10 is read as the number/],
  ["+4915112345", 4915112345, /\+4915112345 is read as the number/],
  ["89014103211118510721", Number("89014103211118510721"), /too many digits/],
  ["7e999", Infinity, /not a finite number/],
  ["#ff0000", null, /starts with # is a comment/],
  ["!secret pin", "pin", /tag after ! is ignored/],
  ["true // main", "true // main", /a comment starts with #/],
  ["“boiler”", "“boiler”", /Curly quotes/],
])("YAML's %s is not read unsaid", async (written, value, note) => {
  expect(await read(`a: 1\nb: ${written}\n`)).toEqual({
    value: { a: 1, b: value },
    notes: [expect.stringMatching(note)],
  });
});

test("a no-break space that stands for a plain one is named", async () => {
  expect((await read("a:\n\u00a0\u00a0b: 1\n")).notes).toEqual([
    expect.stringMatching(/^Line 2: A no-break space/),
  ]);
  await expect(read("a: 1\nb:\u00a02\nc: 3\n")).rejects.toThrow("Line 2 has a no-break space");
});

test("what has one meaning gets no note", async () => {
  const text =
    "a: ['0042', !!str 007, 0, 0.5, 20.0, -3, 1e6, 0x0A, no, 12:30, /*, a/*]\nb: # none\nc: |\n  x // y\n";
  expect(await read(text)).toEqual({
    value: {
      a: ["0042", "007", 0, 0.5, 20, -3, 1e6, 10, "no", "12:30", "/*", "a/*"],
      b: null,
      c: "x // y\n",
    },
    notes: [],
  });
});

test.each([
  ['{"root": true, "root": false}', /"root" comes twice/],
  ['{"iccid": 89014103211118510721}', /"iccid" has too many digits/],
  ['{"limit": 1e999}', /"limit" is not a finite number/],
])("JSON's %s is not read unsaid", async (text, note) => {
  expect((await read(text)).notes).toEqual([expect.stringMatching(note)]);
});
