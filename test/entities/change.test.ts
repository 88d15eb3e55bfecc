import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Redis } from "ioredis";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { Bus, defineTopic } from "../../platform/bus.js";
import { JoinedDatabase } from "../../platform/postgres/joined.js";
import { QUEUE_APPENDED } from "../../platform/queue/queue.js";
import { Change } from "../../services/entities/change.js";
import { BY_SERVER } from "../../services/entities/events.js";
import { openStore } from "../data/database.js";
import { lettersOf, chain, deviceOn } from "../rules/support.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";

const NOTED = defineTopic<string>("noted");

describe("a change", async () => {
  const { database, newEntity } = await openStore();
  const originator = await newEntity();
  const event = { originator, type: "ENTITY_UPDATED", data: {} };

  function listen() {
    const [bus, heard] = [new Bus(pino({ level: "silent" })), []];
    bus.subscribe(NOTED, (text) => heard.push(text));
    bus.subscribe(QUEUE_APPENDED, () => heard.push("wake-up"));
    database.publishOn(bus);
    return heard;
  }

  test("is heard of after the outermost commit, with one wake-up and its cause in each event", async () => {
    const heard = listen();
    const user = { id: randomUUID(), email: "a@example.com" };
    await database.transaction(async (transaction) => {
      for (const text of ["a", "b", "a"])
        await Change.commit(new JoinedDatabase(database, transaction), { user }, async (change) => {
          await change.report([event]);
          change.publish(NOTED, text);
        });
      expect(heard).toEqual([]);
    });
    expect(heard).toEqual(["wake-up", "a", "b", "a"]);
    const rows = await database.query(
      "SELECT delivery #>> '{message,metadata,userId}' AS id FROM queue_inbox",
    );
    expect(rows).toEqual([{ id: user.id }, { id: user.id }, { id: user.id }]);
  });

  test.each([
    ["throws", () => Promise.reject(new Error("refused"))],
    ["swallows a failed statement", (change) => change.query("SELECT 1 / 0").catch(() => {})],
  ])("that %s is never heard of", async (_, fail) => {
    const heard = listen();
    const work = Change.commit(database, BY_SERVER, async (change) => {
      await change.report([event]);
      change.afterCommit(() => heard.push("effect"));
      await fail(change);
    });
    await expect(work).rejects.toThrow(/refused|rolled back/);
    expect(heard).toEqual([]);
  });

  test.each(["ROLLBACK TO part", "rollback to savepoint part"])("loses only what %s undoes", async (undo) => {
    const heard = listen();
    await Change.commit(database, BY_SERVER, async (change) => {
      change.publish(NOTED, "before");
      await change.query("SAVEPOINT part");
      await change.report([event]);
      change.publish(NOTED, "undone");
      await change.query(undo);
      change.publish(NOTED, "after");
      await change.report([event]);
    });
    expect(heard).toEqual(["before", "after", "wake-up"]);
  });
});

describe("other processes", async () => {
  const file = join(await scratchFolder(), "module.mjs");
  await writeFile(
    file,
    `export default ({ defineNode, z }) => ({
       nodes: [defineNode({
         type: "note", doc: "", config: z.object({}), outputs: { Success: "" },
         create: (_config, { services }) => async (message, batch) => {
           const { n } = JSON.parse(message.data);
           services.bus.publish({ name: "tried" }, n);
           batch.afterCommit(() => services.bus.publish({ name: "noted" }, n));
           if (n === 3) await batch.transaction.query("SELECT 1 / 0");
           return "Success";
         },
       })],
     });`,
  );
  const gateway = await startGateway({ queue: "redis", env: { TIDEGATE_RULE_MODULES: file } });
  const subscriber = new Redis(gateway.redis.url);
  cleanUp(() => subscriber.disconnect());
  const events = [];
  subscriber.on("pmessage", (_pattern, _channel, text) => events.push(JSON.parse(text).slice(1)));
  await subscriber.psubscribe("*:bus");
  const heard = (name) => events.filter(([topic]) => topic === name).map(([, payload]) => payload);

  test("hear once of each message that a halved batch stored, and not of the one it refused", async () => {
    const device = await deviceOn(gateway, chain({ note: ["note", {}] }));
    const readings = [1, 2, 3, 4].map((n) => ({ ts: 1_700_000_000_000 + n, values: { n } }));
    await gateway.api.post(`/api/v1/${device.token}/telemetry`, readings);
    await expect.poll(() => heard("noted")).toEqual([1, 2, 4]);
    expect(heard("tried").filter((n) => n === 1).length).toBeGreaterThan(1);
    expect(await lettersOf(gateway, device)).toHaveLength(1);
  });

  test("hear nothing of a dry run, and once of the same configuration applied", async () => {
    const [device, last] = [await gateway.api.createDevice(), await gateway.api.createDevice()];
    const items = [
      { kind: "devices", name: device.name, document: { label: "new" } },
      { kind: "channels", name: "one", document: {} },
      { kind: "channels", name: "two", document: {} },
      {
        kind: "chains",
        name: "spare",
        document: { ruleChain: { id: "spare" }, metadata: { nodes: [{ id: "log", type: "log" }] } },
      },
    ];
    events.length = 0;
    for (const dryRun of [true, false]) await gateway.api.post("/api/config/apply", { items, dryRun });
    // The bus keeps its order, so all that went before has arrived with this.
    await gateway.api.delete(`/api/device/${last.id}`);
    await expect.poll(() => heard("device.changed")).toContainEqual({ deviceId: last.id });
    expect(heard("device.changed")).toEqual([{ deviceId: device.id }, { deviceId: last.id }]);
    expect(heard("channels.changed")).toEqual([null]);
    expect(heard("inlets.changed")).toEqual([null]);
  });
});
