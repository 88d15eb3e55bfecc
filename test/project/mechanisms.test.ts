import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root, sourcesIn } from "../../scripts/setup.js";

const SERVER = ["platform", "services", "transports", "rule-engine", "api", "server"];

const filesWith = (pattern, folders = SERVER) =>
  sourcesIn(folders, /\.ts$/)
    .filter((file) => pattern.test(readFileSync(join(root, file), "utf8")))
    .sort();

test("only the queue says that it has grown", () => {
  expect(filesWith(/publish\(QUEUE_APPENDED/)).toEqual([
    "platform/queue/backlog/slow-lane.ts",
    "platform/queue/inbox.ts",
    "platform/queue/writer.ts",
  ]);
});

test("what repeats is a task, unless it watches connections or threads", () => {
  expect(filesWith(/setInterval\(|new Repeater\(/)).toEqual([
    "api/live/session.ts",
    "platform/http/server.ts",
    "platform/net/unsent.ts",
    "platform/tasks/task.ts",
    "rule-engine/threads/inside.ts",
    "rule-engine/threads/thread.ts",
    "server/engine-thread.ts",
    "services/notifications/channels/inputs/home-assistant.ts",
  ]);
});

test("a service names what it uses, and does not take all services", () => {
  expect(filesWith(/: Services\b(?!\[)/, ["services"])).toEqual(["services/services.ts"]);
});
