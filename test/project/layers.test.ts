import { expect, test } from "vitest";
import { wrongImports } from "../../scripts/layers.js";

test.each([
  ["services/fleet/devices/a.ts", 'import { b } from "../../data/b.js";'],
  ["services/portability/a.ts", 'import type { Services } from "../services.js";'],
  ["cli/a.ts", 'const agent = await import("../desktop/agent.js");'],
  ["console/a.tsx", 'import type { Page } from "../core/contracts/page.js";'],
  ["console/a.tsx", 'import { b } from "../core/documents/document.js";'],
  ["core/a.ts", 'import { z } from "zod";'],
])("%s may have %s", (file, source) => {
  expect(wrongImports(file, source)).toEqual([]);
});

test.each([
  ["services/data/live/a.ts", 'import { b } from "../../fleet/b.js";', "services/fleet/"],
  ["services/data/a.ts", 'import type {\n  B,\n} from "./live/../../rules/b.js";', "services/rules/"],
  ["services/rules/a.ts", 'export type { Services } from "../services.js";', "services/services.ts"],
  ["api/a.ts", 'const b = await import(\n  "../rule-engine/b.js"\n);', "rule-engine/"],
  ["core/a.ts", "import { b } from '../platform/b.js';", "platform/"],
  ["core/a.ts", "await import(`../platform/b.js`);", "platform/"],
  ["platform/a.ts", 'import "../server/b.js";', "server/"],
  ["server/a.ts", 'import { b } from "../desktop/b.js";', "desktop/"],
  ["desktop/a.ts", 'import { b } from "../platform/b.js";', "platform/"],
  ["console/a.tsx", 'import { b } from "../core/b.js";', "core/, apart from types"],
  ["cli/a.ts", 'import { b } from "../test/b.js";', "what is in no layer"],
])("%s may not have %s", (file, source, named) => {
  expect(wrongImports(file, source)).toEqual([expect.stringContaining(`may not import ${named}`)]);
});

test("a new folder of services must be given a place", () => {
  expect(wrongImports("services/billing/a.ts", "")).toEqual([expect.stringContaining("belongs to no layer")]);
});
