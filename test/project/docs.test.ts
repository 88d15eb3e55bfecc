import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { lexer, walkTokens } from "marked";
import { expect, test } from "vitest";
import { referencePages } from "../../scripts/pages.js";
import { ROOT } from "../support/process.js";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const pages = readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);
const rootPages = readdirSync(ROOT).filter((name) => name.endsWith(".md"));

function tokensOf(markdown, ...types) {
  const found = [];
  void walkTokens(lexer(markdown), (token) => {
    if (types.includes(token.type)) found.push(token);
  });
  return found;
}

const plainText = (token) => token.tokens?.map(plainText).join("") ?? token.text;

/** As GitHub makes them: a repeated heading gets -1, -2 and so on. */
function anchorsOf(markdown) {
  const seen = new Map();
  return tokensOf(markdown, "heading").map((heading) => {
    const slug = plainText(heading)
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-");
    const repeats = seen.get(slug) ?? 0;
    seen.set(slug, repeats + 1);
    return repeats === 0 ? slug : `${slug}-${repeats}`;
  });
}

const anchors = new Map([...rootPages, ...pages].map((page) => [page, anchorsOf(read(page))]));

function brokenLinks(page, markdown) {
  return tokensOf(markdown, "link", "image")
    .map(({ href }) => href)
    .filter((href) => {
      if (/^[a-z]+:/.test(href)) return false;
      const [file, anchor] = href.split("#");
      const target = file === "" ? page : join(dirname(page), file);
      return anchor === undefined ? !existsSync(join(ROOT, target)) : !anchors.get(target)?.includes(anchor);
    });
}

test.each(Object.entries(referencePages()))("%s is what `npm run docs` writes", (path, text) => {
  expect(read(path)).toBe(text);
});

test("the README lists every page", () => {
  expect(pages.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

test.each([...rootPages, ...pages])("the links in %s lead to a file and a heading that exist", (page) => {
  expect(brokenLinks(page, read(page))).toEqual([]);
});

test("a link to a missing file or heading is found", () => {
  const broken = ["gone.md", "#gone", "docs/guides/storage.md#gone", "gone.md#retention"];
  const links = [...broken, "#manual", "docs/guides/storage.md#retention"].map((href) => `[a](${href})`);
  expect(brokenLinks("README.md", links.join(" "))).toEqual(broken);
});

test.each(["CONTRIBUTING.md", "docs/internals/architecture.md"])("the files that %s names exist", (page) => {
  const paths = tokensOf(read(page), "codespan")
    .map(({ text }) => text)
    .filter((text) => /^[a-z-]+\/[\w./-]*$/.test(text));
  expect(paths.length).toBeGreaterThan(20);
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});
