import { expect, test } from "vitest";
import { parseActions } from "./actions.js";

test("comments in a JSON file cost no field, and move no position", () => {
  const text = `// mine
    {"actions": [ /* one
      action */
      {"name": "Docs", "type": "url", "shortcut": "", "url": "http://127.0.0.1//docs",
        // only in Node projects
        "conditions": {"fileExists": "package.json"}},
    ]}`;
  expect(parseActions(text, "actions.json", expect.unreachable)).toMatchObject([
    {
      url: "http://127.0.0.1//docs",
      conditions: { fileExists: "package.json" },
      position: "actions.json:4:7",
    },
  ]);
});
