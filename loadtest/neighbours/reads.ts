// Neighbours that ask for too much, or do not take what they asked for.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocket } from "ws";
import { withDeadline } from "../../core/pacing/async.js";
import { MB, median, shown } from "../results.js";
import { insertDevices, timeseriesOf } from "../servers/fleet.js";
import { ownMemoryBytes } from "../usage.js";
import { HEAP_LIMIT_MB } from "./heap.js";
import {
  ask,
  demand,
  type Neighbour,
  readings,
  type Site,
  storedValues,
  until,
  untilLatest,
  upload,
  write,
} from "./neighbour.js";
import { addUser, type Saved } from "./tenants.js";

const VALUE_BYTES = 500_000;

/** Text that PostgreSQL cannot compress. */
const noise = (bytes: number): string => randomBytes(0.75 * bytes).toString("base64");

async function writeLarge(site: Site, from: number, to: number, large: string): Promise<void> {
  for (let n = from; n < to; n++) await write(site, readings(n, 1, { large }));
}

export const largeAnswers: Neighbour = {
  title: "Ten reads of 1,000 values of 500 KB",
  spoilsServer: true,
  async run(site) {
    const { api, device } = site;
    const count = site.sized(1000);
    const { id: customerId } = await api.send<Saved>("POST", "/api/customer", { body: { title: "Reader" } });
    await api.send("POST", `/api/customer/${customerId.id}/device/${device.id}`);
    const user = await addUser(api, { authority: "CUSTOMER_USER", customerId });
    // These compress, so that their compaction is not what the quiet tenant feels.
    await writeLarge(site, 0, count, "x".repeat(VALUE_BYTES));
    const path = `${timeseriesOf(device)}?keys=large&startTs=0&endTs=${Date.now()}&limit=${count}`;
    const answers = await site.watched(() => Promise.all(Array.from({ length: 10 }, () => ask(user, path))));
    const whole = answers.filter(({ bytes }) => bytes > count * VALUE_BYTES).length;
    const refusals = answers.flatMap(({ refusal }) => refusal ?? []);
    demand(whole + refusals.length === answers.length, "An answer was cut short without a word.");
    demand((await storedValues(site, "large", 2)).length === 2, "A small read no longer works.");
    return `${whole} whole, ${refusals.length} refused${refusals[0] ? `: ${refusals[0].split(". ")[0]}` : ""}`;
  },
};

const [FEW_VALUES, GROWTH] = [50, 4];
/** Over the default TIDEGATE_COMPACT_AFTER_BYTES. */
const VALUES_TO_COMPACT = 290;

export const smallKey: Neighbour = {
  title: "A small key beside uncompacted 500 KB values",
  async run(site) {
    const { device, tidegate } = site;
    const isCompacted = async (): Promise<boolean> =>
      (await tidegate.database.query("SELECT FROM telemetry_chunk WHERE entity_id = $1 LIMIT 1", [device.id]))
        .length > 0;
    const timeReads = async (count: number): Promise<number> => {
      const times: number[] = [];
      for (let read = 0; read < 9; read++) {
        const askedAt = performance.now();
        demand((await storedValues(site, "n", 1000)).length === count, "A read left points out.");
        times.push(performance.now() - askedAt);
      }
      return median(times);
    };
    const large = noise(VALUE_BYTES);
    await writeLarge(site, 0, FEW_VALUES, large);
    const few = await timeReads(FEW_VALUES);
    await writeLarge(site, FEW_VALUES, GROWTH * FEW_VALUES, large);
    const many = await site.watched(() => timeReads(GROWTH * FEW_VALUES));
    demand(!(await isCompacted()), "The values were compacted before they were read.");
    site.addFigure({
      what: "a read beside 200 values ÷ beside 50",
      values: [many / few],
      unit: "",
      atMost: 1.25 * GROWTH,
    });
    await writeLarge(site, GROWTH * FEW_VALUES, VALUES_TO_COMPACT, large);
    await until("the values' size to start a compaction", isCompacted);
    return `${shown(many)} ms a read; their size starts a compaction`;
  },
};

const defaultTenant = async ({ tidegate }: Site): Promise<string> =>
  (await tidegate.api.get<{ tenantId: Saved["id"] }>("/api/auth/user")).tenantId.id;

const COLUMNS = Array.from({ length: 29 }, (_, at) => `a${at}`);
const DEVICES_AT_ONCE = 5000;
const LOGINS = 20;
const LOGIN_MS = 2000;

export const searches: Neighbour = {
  title: "12 text searches over 40,000 devices and 29 attributes",
  async run(site) {
    const { api, database } = site.tidegate;
    // The server has not met these, so their logins need the database.
    const strangers = await insertDevices(database, "stranger-", LOGINS, await defaultTenant(site));
    const devices = await site.addDevices(site.sized(40_000));
    for (let from = 0; from < devices.length; from += DEVICES_AT_ONCE) {
      const ids = devices.slice(from, from + DEVICES_AT_ONCE).map(({ id }) => id);
      await database.transaction(async (sql) => {
        // Checking a million foreign keys would take longer than the searches.
        await sql.query("SET LOCAL session_replication_role = replica");
        await sql.query(
          `INSERT INTO attribute (entity_id, tenant_id, last_update_ts, scope, key, value)
           SELECT id, $1, 0, 'SERVER_SCOPE', key, to_json(key || id) FROM unnest($2::uuid[]) id, unnest($3::text[]) key`,
          [site.tenantId, ids, COLUMNS],
        );
      });
    }
    await database.query("ANALYZE attribute");
    const search = (textSearch: string): ReturnType<typeof ask> => {
      const query = {
        entityFilter: { type: "entityType", entityType: "DEVICE" },
        pageLink: { page: 0, pageSize: 10, textSearch },
        entityFields: [{ type: "ENTITY_FIELD", key: "name" }],
        latestValues: COLUMNS.map((key) => ({ type: "ATTRIBUTE", key })),
      };
      return ask(site.api, "/api/entitiesQuery/find", { method: "POST", body: JSON.stringify(query) });
    };
    const logIn = async (): Promise<void> => {
      for (const { token } of strangers) {
        await sleep(100);
        const posted = api.send("POST", `/api/v1/${token}/telemetry`, { body: { hello: 1 } });
        await withDeadline(posted, LOGIN_MS, () => new Error("Another tenant's device could not log in."));
      }
    };
    const { refusal } = await search("noisy");
    demand(!refusal, `A single search was refused: ${refusal}`);
    const [answers] = await site.watched(() =>
      Promise.all([Promise.all(Array.from({ length: 12 }, (_, at) => search(`absent${at}`))), logIn()]),
    );
    const refused = answers.filter((answer) => answer.refusal).length;
    return `Others log in; ${answers.length - refused} answered, ${refused} refused`;
  },
};

export const deafSockets: Neighbour = {
  title: "200 WebSockets that never read",
  async run(site) {
    const { api, device, scratch, tidegate } = site;
    const cmds = [{ type: "TIMESERIES", cmdId: 1, entityType: "DEVICE", entityId: device.id }];
    const sockets: WebSocket[] = [];
    scratch.onEnd(() => Promise.resolve(sockets.forEach((socket) => socket.terminate())));
    for (let count = site.sized(200); count > 0; count--) {
      const socket = new WebSocket(`${api.url.replace("http", "ws")}/api/ws`).on("error", () => undefined);
      sockets.push(socket);
      await once(socket, "open");
      socket.send(JSON.stringify({ authCmd: { apiKey: api.apiKey }, cmds }));
      await once(socket, "message");
      socket.pause();
    }
    const [large, updates] = [noise(200_000), 150];
    const before = ownMemoryBytes(tidegate.child.pid!);
    let peak = before;
    await site.watched(async () => {
      for (let n = 0; n < updates; n++) {
        await upload(site, { n, large });
        peak = Math.max(peak, ownMemoryBytes(tidegate.child.pid!));
      }
      await untilLatest(site, updates - 1);
    });
    // Unsent frames are outside the heap.
    const growth = (Math.max(peak, ownMemoryBytes(tidegate.child.pid!)) - before) / MB;
    site.addFigure({ what: "growth of the process", values: [growth], unit: "MB", atMost: HEAP_LIMIT_MB });
    for (const socket of sockets) socket.resume();
    await until("the server to close them", () =>
      sockets.every(({ readyState }) => readyState !== WebSocket.OPEN),
    );
    return "All closed, with 30 MB of updates due to each";
  },
};
