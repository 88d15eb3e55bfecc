import { execFileSync } from "node:child_process";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { fillShell } from "./fill-shell.js";
import { fillAppleScript, fillJavaScript, fillUrl } from "./fill.js";
import { webAddressOf } from "./project.js";

const awkward = fc
  .array(fc.constantFrom(..."'\"`\\$(){}[]*?;&|<>#!~% \né-a".split(""), "$(echo ran)", "{v}", "EOF", "*)"), {
    maxLength: 12,
  })
  .map((parts) => `${parts.join("")}.`);

const PLACES = [
  "printf %s {v}",
  'printf %s "{v}"',
  "printf %s '{v}'",
  "printf %s $'{v}'",
  "printf %s \"$(printf %s '{v}')\"",
  'printf %s "$(printf %s "{v}")"',
  'printf %s "`printf %s {v}`"',
  "# it's a comment\nprintf %s {v}",
  ': "it\'s" \\" $((1 << 2)) $((2 * (1 + 1))); printf %s {v}',
  'printf %s "$(cat <<EOF\n{v}\nEOF\n)"',
  ": <<'EOF'\nit's\nEOF\nprintf %s '{v}'",
];

test("a value reaches a shell unchanged, wherever its placeholder stands", () => {
  const source = PLACES.join("\nprintf '\\0'\n");
  check(
    fc.property(awkward, (v) => {
      const { script, env } = fillShell(source, { v });
      const output = execFileSync("bash", ["--norc", "-c", script], {
        env: { PATH: process.env.PATH, ...env },
      });
      expect(output.toString().split("\0")).toEqual(PLACES.map(() => v));
    }),
    25,
  );
});

test.each([
  "echo $(({v} + 1))",
  "(( ({v}) ))",
  '[[ "{v}" -gt 1 ]]',
  "[[ 1 -eq {v} ]]",
  "echo ${a[{v}]}",
  "echo ${a:{v}}",
  "let x={v}",
])("%s takes only a number", (source) => {
  expect(() => fillShell(source, { v: "a[$(id)]" })).toThrow("not a whole number");
  expect(fillShell(source, { v: "41" }).env).toEqual({ TIDEGATE_VALUE_0: "41" });
});

test("a script without placeholders is left as it is", () => {
  check(fc.property(awkward, awkward, (a, b) => fillShell(a + b, { other: "x" }).script === a + b));
  expect(fillShell("awk '{print}' ${v}", { v: "x" }).script).toBe("awk '{print}' ${v}");
});

test("a value stays one string in JavaScript, AppleScript and URLs", () => {
  check(
    fc.property(awkward, (v) => {
      expect(runInNewContext(fillJavaScript("[{v}, '{v}', \"{v}\", `{v}`] // {v}", { v }))).toEqual([
        v,
        v,
        v,
        v,
      ]);
      // AppleScript's escapes are a subset of JSON's.
      expect(JSON.parse(fillAppleScript('[{v}, "a{v}"]', { v }))).toEqual([v, `a${v}`]);
      expect(fillAppleScript("(* {v} *) -- {v}", { v })).toBe("(* {v} *) -- {v}");
      expect([...new URL(fillUrl("https://host/?q={v}", { v })).searchParams]).toEqual([["q", v]]);
    }),
    100,
  );
});

test.each([
  ["git@host:a/b.git", "https://host/a/b"],
  ["ssh://git@host:2222/a/b.git", "https://host/a/b"],
  ["https://me:secret@host:8443/a/b.git/", "https://host:8443/a/b"],
  ["/srv/git/b.git", ""],
])("the remote %s has the address %s", (remote, address) => {
  expect(webAddressOf(remote)).toBe(address);
});
