import fc from "fast-check";
import { createElement } from "react";
import { renderToStaticMarkup } from "react-dom/server";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { readLayout } from "./format.js";
import { readPlace, searchOf } from "./place.js";
import { Markdown } from "./widgets/markdown.js";

const html = (text, value = "") =>
  renderToStaticMarkup(createElement(Markdown, { text, valueOf: () => value, actionFor: () => undefined }));

const PIECES = [
  "# ",
  "**",
  "_",
  "`",
  "```",
  "\n",
  "\n\n",
  "- ",
  "- [x] ",
  "> ",
  "|a|b|\n|-|-|\n",
  "[a](",
  "![a](",
  ")",
  "javascript:x",
  "//h",
  "/p",
  "<script>",
  "<img src=x>",
  "<",
  ">",
  "&lt;",
  "\\",
  "${v}",
  "[a]: ",
  "a",
];
const markdown = fc.array(fc.constantFrom(...PIECES), { maxLength: 14 }).map((pieces) => pieces.join(""));
const tagsOf = (markup) => Array.from(markup.matchAll(/<(\w+)/g), ([, name]) => name);

test("Markdown gives only its own elements, and a value adds none", () => {
  check(
    fc.property(markdown, markdown, (text, value) => {
      const markup = html(text, value);
      if (value) expect(tagsOf(markup)).toEqual(tagsOf(html(text, "x")));
      for (const name of tagsOf(markup))
        expect(name).toMatch(
          /^(div|p|h[3-6r]|strong|em|del|blockquote|[ou]l|li|t(able|head|body|[rhd])|pre|code|a|br)$/,
        );
      for (const [, href] of markup.matchAll(/ href="([^"]*)"/g))
        expect(new URL(href, "http://console.test").origin).toBe("http://console.test");
    }),
  );
});

test("a value in a link cannot change its host", () => {
  expect(html("[a](/${v}/other.test)", "")).not.toContain("href");
  expect(html("[a](/devices/${v})", "../?a b")).toContain('href="/devices/..%2F%3Fa%20b"');
});

test("a state and its parameters come back from the URL, and a broken URL gives none", () => {
  const params = fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 1 }), { maxKeys: 3 });
  check(
    fc.property(fc.string({ minLength: 1, unit: "grapheme" }), params, (state, params) => {
      const place = JSON.parse(JSON.stringify({ state, params }));
      expect(readPlace(searchOf(place))).toEqual(place);
    }),
  );
  for (const broken of ['{"a":', "[1]", "null", "%"])
    expect(readPlace(`?params=${broken}`).params).toEqual({});
  expect(() => searchOf({ state: "a", params: { long: "x".repeat(9000) } })).toThrow("more than 8000");
});

test("format 1 is read with these defaults, and other layouts are refused with the cause", () => {
  const widget = {
    id: "w",
    type: "value",
    source: { kind: "related" },
    actions: [{ name: "a", on: "row", type: "state" }],
  };
  expect(readLayout({ format: 1, states: [{ id: "s", widgets: [widget] }] }).states[0].widgets[0]).toEqual({
    ...widget,
    title: "",
    width: 4,
    height: 3,
    settings: {},
    source: { kind: "related", param: "", entityType: "DEVICE", direction: "FROM", relationType: "" },
    actions: [{ ...widget.actions[0], state: "", param: "", script: "", html: "" }],
  });
  expect(() => readLayout({ format: 2 })).toThrow("needs a later release");
  expect(() => readLayout({ widgets: {}, entityAliases: {} })).toThrow("not in Tidegate's format");
  expect(() => readLayout({ format: 1, states: [{ id: "s" }, { id: "s" }] })).toThrow(
    "states: two have the same id",
  );
});
