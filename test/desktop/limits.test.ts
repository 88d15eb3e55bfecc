import { statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { LogFile } from "../../desktop/log-file.js";
import { Probe } from "../../desktop/runyard/probe.js";
import { Commands } from "../../desktop/server/commands.js";
import { Outbox } from "../../desktop/server/outbox.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { numbers } from "../support/limits.js";
import { listen } from "./support/targets.js";

describe("the desktop agent", () => {
  test("keeps 2,000 entries for the server, across a restart", async () => {
    const folder = await scratchFolder();
    const open = () => {
      const log = new LogFile(join(folder, "log"));
      const outbox = new Outbox(join(folder, "outbox.json"), { isConnected: false }, log, () => {});
      cleanUp(() => outbox.close());
      return outbox;
    };
    const calls = (count) => numbers(count).map((n) => ({ method: "post", params: { n } }));
    open().add(calls(2000));
    for (const count of [1, 50_000]) expect(() => open().add(calls(count))).toThrow("2000 entries");
    expect(open()).toHaveLength(2000);
  });

  test("remembers its last 1,000 commands", async () => {
    const folder = await scratchFolder();
    const [path, log] = [join(folder, "commands.json"), new LogFile(join(folder, "log"))];
    writeFileSync(
      path,
      JSON.stringify(numbers(1000).map((n) => ({ id: `c${n}`, requestIds: [], reply: {} }))),
    );
    const [ran, link] = [[], { publish: async () => {} }];
    const probeCheck = async ({ commandId }) => ({ count: ran.push(commandId) });
    const commands = new Commands(path, { link, log, handlers: { probeCheck } });
    for (const commandId of ["c0", "new", "c1", "c0"]) commands.receive("1", "probeCheck", { commandId });
    expect(ran).toEqual(["new", "c0"]);
  });

  test("keeps a probe's last 200 changes", async () => {
    const changes = [];
    const tool = {
      tcp: { host: "127.0.0.1", port: await listen(createServer()), connectTimeout: 60 },
      interval: 60,
    };
    const log = new LogFile(join(await scratchFolder(), "log"));
    const probe = new Probe("p", tool, log, { checked() {}, changed: (change) => changes.push(change) });
    for (const total of [200, 600]) {
      while (changes.length < total) probe.update({ ...tool, autoStart: changes.length % 2 === 0 });
      expect(probe.changes).toEqual(changes.slice(-200));
    }
  });

  test("rotates a log past 5 MiB, and keeps one older file", async () => {
    const log = new LogFile(join(await scratchFolder(), "service.log"));
    const sizesAfter = (mebibytes) => {
      for (const _ of numbers(mebibytes)) log.write(Buffer.alloc(1 << 20));
      return ["", ".1", ".2"].map(
        (end) => (statSync(log.path + end, { throwIfNoEntry: false })?.size ?? 0) >> 20,
      );
    };
    expect(sizesAfter(5)).toEqual([5, 0, 0]);
    expect(sizesAfter(20)).toEqual([1, 6, 0]);
  });
});
