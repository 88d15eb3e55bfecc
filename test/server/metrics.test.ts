import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { ROOT } from "../support/process.js";

test("the metrics that the manual names have a value before anything has happened", async () => {
  const manual = ["guides/operations", "guides/broker", "reference/live", "guides/rule-chains"]
    .map((page) => readFileSync(join(ROOT, `docs/${page}.md`), "utf8"))
    .join("\n");
  const named = Array.from(manual.matchAll(/`(tidegate_\w+(?:{[^}]*})?)`/g), ([, series]) => series);
  expect(named).toContain("tidegate_logins_refused_total");

  // Only a server with the embedded database reports its free disk space.
  const gateway = await startGateway({ embedded: true });
  const { text } = await gateway.api.as(undefined).call("GET", "/metrics");
  const lines = text.split("\n");
  expect(named.filter((series) => !lines.some((line) => line.startsWith(series)))).toEqual([]);
});
