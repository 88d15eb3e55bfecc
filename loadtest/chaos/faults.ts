import { createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "../../core/contracts/page.js";
import { listen } from "../../platform/net/listen.js";
import { LOCKS } from "../../platform/postgres/locks.js";
import { waitFor } from "../child.js";
import { Crowd } from "./crowd.js";
import { type Role, ROLES } from "./servers.js";
import type { World } from "./world.js";

export interface Sizes {
  /** How long an outage goes on once it has shown. */
  holdMs: number;
  crowd: number;
  overloadMs: number;
}

/** Returns when the fault has ended, with what else must be true before service counts as resumed. */
export type Fault = (world: World, sizes: Sizes) => Promise<void | (() => Promise<unknown>)>;

const killRole =
  (role: Role): Fault =>
  async (world) => {
    const server = world.any(role);
    await server.noteMemory();
    await server.child.stop("SIGKILL");
    await server.start();
  };

/** `end` must undo `begin`. While PostgreSQL is away, devices must go on publishing. */
const outage =
  (store: "PostgreSQL" | "Redis", begin: (world: World) => unknown, end: (world: World) => unknown): Fault =>
  async (world, { holdMs }) => {
    await begin(world);
    await world.untilAdmitting(world.servers);
    await sleep(holdMs);
    if (store === "PostgreSQL") await world.untilAcknowledging();
    await end(world);
  };

const cutOff = (store: "PostgreSQL" | "Redis"): Fault =>
  outage(
    store,
    ({ stores }) => stores.relays[store].cut(),
    ({ stores }) => stores.relays[store].mend(),
  );

export const FAULTS: Record<string, Fault> = {
  ...Object.fromEntries(ROLES.map((role) => [`kill-${role}`, killRole(role)])),

  async "freeze-engine"(world) {
    const { child } = world.any("engine");
    child.signal("SIGSTOP");
    const holders = `SELECT DISTINCT pid FROM pg_locks WHERE locktype = 'advisory' AND classid = ${LOCKS.worker}`;
    try {
      await waitFor(
        "the frozen engine's lease to end",
        2 * world.patienceMs,
        async () => (await world.stores.database.query(holders)).length === 1,
        200,
      );
      await world.untilAcknowledging();
      await sleep(2000);
    } finally {
      child.signal("SIGCONT");
    }
  },

  "kill-redis": outage(
    "Redis",
    ({ stores }) => stores.killRedis(),
    ({ stores }) => stores.startRedis(),
  ),
  "kill-postgres": outage(
    "PostgreSQL",
    ({ stores }) => stores.killPostgres(),
    ({ stores }) => stores.startPostgres(),
  ),
  "cut-redis": cutOff("Redis"),
  "cut-postgres": cutOff("PostgreSQL"),

  async "redis-out-of-memory"(world, { holdMs }) {
    await world.stores.limitRedisMemory(1);
    await Promise.any(world.all("transport").map((server) => world.untilAdmitting([server])));
    await sleep(holdMs);
    await world.stores.limitRedisMemory(0);
  },

  async "full-disk"(world, { holdMs }) {
    await world.stores.fillDisk();
    await world.untilAdmitting(world.all("engine"));
    await sleep(holdMs);
    await world.stores.freeDisk();
  },

  async "poison-message"(world) {
    const { database } = world.stores;
    const { token } = await world.addDevice();
    await database.query("ALTER TABLE telemetry_latest ADD CONSTRAINT no_poison CHECK (key <> 'poison')");
    await fetch(`${world.any("transport").url}/api/v1/${token}/telemetry`, {
      method: "POST",
      body: '{"poison":1}',
    });
    const isBuried = async (): Promise<boolean> =>
      (await world.api.get<Page<unknown>>("/api/dead-letters", { textSearch: "no_poison" })).totalElements ===
      1;
    await waitFor("the poison to become a dead letter", world.patienceMs, isBuried, 200);
    await database.query("ALTER TABLE telemetry_latest DROP CONSTRAINT no_poison");
  },

  async "hanging-endpoint"(world) {
    const held = new Set<Socket>();
    const endpoint = createServer((socket) => held.add(socket.on("error", () => undefined)));
    const port = await listen(endpoint, { host: "127.0.0.1", port: 0, setting: "" });
    const nodes = [
      { id: "type", type: "msgTypeSwitch" },
      { id: "save", type: "saveTimeseries" },
      {
        id: "call",
        type: "restApiCall",
        configuration: { restEndpointUrlPattern: `http://127.0.0.1:${port}`, readTimeoutMs: 60_000 },
      },
    ];
    const connections = [
      { fromId: "type", toId: "save", type: "Post telemetry" },
      { fromId: "save", toId: "call", type: "Success" },
    ];
    const { uuid } = await world.api.send<{ uuid: string }>("PUT", "/api/chains/hanging", {
      body: { ruleChain: {}, metadata: { nodes, connections } },
    });
    await world.api.send("POST", "/api/deviceProfile", {
      body: { name: "hanging", defaultRuleChainId: { id: uuid } },
    });
    const sender = await world.addSender("MQTT", { pauseMs: 10, inFlight: 1, most: 200 }, "hanging");
    try {
      await waitFor("calls to hang", 2 * world.patienceMs, () => held.size >= 10);
      await world.untilServing();
    } finally {
      await sender.stop();
      endpoint.close();
      for (const socket of held) socket.destroy();
    }
  },

  async "rolling-restart"(world) {
    for (const server of world.servers) {
      await server.noteMemory();
      await server.child.stop();
      await server.start();
    }
  },

  async "reconnect-storm"(world, sizes) {
    const crowd = await Crowd.gather(world, sizes.crowd);
    world.scratch.onEnd(() => Promise.resolve(crowd.disperse()));
    await waitFor("the crowd to connect", 8 * world.patienceMs, () => crowd.connected === sizes.crowd);
    for (const server of world.all("transport")) await server.noteMemory();
    await crowd.stayAwayDuring(async () => {
      await Promise.all(world.all("transport").map(({ child }) => child.stop("SIGKILL")));
      await waitFor("the crowd to notice", world.patienceMs, () => crowd.connected === 0);
      await Promise.all(world.all("transport").map((server) => server.start()));
    });
    return () =>
      waitFor("the crowd to be back", world.patienceMs, () => crowd.connected === sizes.crowd).then(() =>
        crowd.disperse(),
      );
  },

  /** One machine cannot offer ten times what its engines take, so they get a tenth of their time instead. */
  async overload(world, { overloadMs }) {
    const flood = [];
    for (let count = 0; count < 20; count++)
      flood.push(await world.addSender("MQTT", { pauseMs: 0, inFlight: 32, most: 100_000 }));
    const signal = (name: NodeJS.Signals): void =>
      world.all("engine").forEach(({ child }) => child.signal(name));
    for (const endAt = Date.now() + overloadMs; Date.now() < endAt; await sleep(100)) {
      signal("SIGSTOP");
      await sleep(900);
      signal("SIGCONT");
    }
    for (const sender of flood) void sender.stop();
  },
};
