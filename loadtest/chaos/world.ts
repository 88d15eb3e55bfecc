import { join } from "node:path";
import { RestClient } from "../../cli/client.js";
import { readLocalServer } from "../../server/local-server.js";
import { DataFolder } from "../../platform/installation/data-folder.js";
import { readHistory } from "../../services/data/telemetry/history.js";
import { readLatest } from "../../services/data/telemetry/latest.js";
import { waitFor } from "../child.js";
import type { Scratch } from "../scratch.js";
import { Effects } from "./effects.js";
import { Sender, TRANSPORTS } from "./senders.js";
import { type Role, ROLES, Server } from "./servers.js";
import { Stores } from "./stores.js";

const USUAL_PACE = { pauseMs: 50, inFlight: 1, most: 100_000 };
const QUEUE_BYTES = 8 * 2 ** 20;

/** Two of each role on one PostgreSQL and one Redis, under load from every transport. */
export class World {
  readonly stores: Stores;
  readonly effects = new Effects();
  readonly senders: Sender[] = [];
  /** Those that send for the whole run. */
  readonly regulars: Sender[] = [];
  servers: Server[] = [];
  /** Those with a profile of their own, which has neither the alarm rule nor the webhook. */
  private readonly outsiders = new Set<Sender>();
  private apiKey = "";
  private devices = 0;

  constructor(
    readonly scratch: Scratch,
    readonly random: () => number,
    /** How long service may take to resume. */
    readonly patienceMs: number,
  ) {
    this.stores = new Stores(scratch);
  }

  get api(): RestClient {
    return new RestClient(this.any("api").url, this.apiKey);
  }

  async start(wantsOwnDisk: boolean): Promise<void> {
    await this.stores.start(wantsOwnDisk);
    const dataDir = join(this.scratch.folder, "tidegate");
    const env = {
      ...this.stores.env,
      TIDEGATE_DATA_DIR: dataDir,
      TIDEGATE_QUEUE_MAX_BYTES: String(QUEUE_BYTES),
    };
    this.servers = ROLES.flatMap((role) => [new Server(role, env), new Server(role, env)]);
    this.scratch.onEnd(() => Promise.all(this.servers.map(({ child }) => child.stop("SIGKILL"))));
    await Promise.all(this.servers.map((server) => server.start()));
    this.apiKey = (await readLocalServer(new DataFolder(dataDir)))?.apiKey ?? "";

    await this.effects.start(this.scratch, this.api);

    this.scratch.onEnd(() => this.stopSending());
    for (const transport of Object.keys(TRANSPORTS) as Sender["transport"][]) {
      for (let count = 0; count < 3; count++) this.regulars.push(await this.addSender(transport, USUAL_PACE));
    }
  }

  all(role: Role): Server[] {
    return this.servers.filter((server) => server.role === role);
  }

  any(role: Role): Server {
    return this.all(role)[Math.floor(this.random() * 2)]!;
  }

  async addDevice(type?: string): Promise<Sender["device"]> {
    const token = `chaos-${++this.devices}`;
    const { id } = await this.api.send<{ id: { id: string } }>("POST", "/api/device", {
      query: { accessToken: token },
      body: { name: token, type },
    });
    // Both transports get to know it, as they would over time.
    for (const { url } of this.all("transport"))
      await fetch(`${url}/api/v1/${token}/telemetry`, { method: "POST", body: "{}" });
    return { id: id.id, token };
  }

  async addSender(transport: Sender["transport"], pace = USUAL_PACE, type?: string): Promise<Sender> {
    let turn = this.senders.length;
    const sender = new Sender(
      await this.addDevice(type),
      transport,
      pace,
      () => this.all("transport")[++turn % 2]!,
    );
    this.senders.push(sender);
    if (type) this.outsiders.add(sender);
    return sender;
  }

  stopSending(): Promise<unknown> {
    return Promise.all(this.senders.map((sender) => sender.stop()));
  }

  /** Until each regular has had a message acknowledged that it sent after this call. */
  untilAcknowledging(): Promise<unknown> {
    const marks = this.regulars.map(({ next }) => next);
    return waitFor("new acknowledgements", this.patienceMs, () =>
      this.regulars.every(({ acknowledged }, at) => (acknowledged.at(-1) ?? 0) >= marks[at]!),
    );
  }

  /** Until each has had such a message stored, and every process says that it is healthy. */
  async untilServing(): Promise<void> {
    const marks = this.regulars.map(({ next }) => next);
    const isStored = async ({ device }: Sender, at: number): Promise<boolean> =>
      Number(
        (await readLatest(this.stores.database, device.id, ["n"]).catch(() => undefined))?.get("n")?.value,
      ) >= marks[at]!;
    const isAll = async (answers: Promise<boolean>[]): Promise<boolean> =>
      (await Promise.all(answers)).every(Boolean);
    await waitFor(
      "service to resume",
      this.patienceMs,
      async () =>
        (await isAll(this.regulars.map(isStored))) && isAll(this.servers.map((server) => server.isHealthy())),
      200,
    );
  }

  /** Until these processes answer /health with a failure. */
  async untilAdmitting(servers: Server[]): Promise<void> {
    await Promise.all(
      servers.map((server) =>
        waitFor(
          `/health of ${server.role} to fail`,
          this.patienceMs,
          async () => !(await server.isHealthy()),
          200,
        ),
      ),
    );
  }

  private async isDrained(): Promise<boolean> {
    // Messages move from the queue to a slow tenant's backlog, so the queue is asked first.
    if ((await this.any("api").metric("queue_bytes")) !== 0) return false;
    return (await this.stores.database.query("SELECT FROM queue_backlog LIMIT 1")).length === 0;
  }

  /** Compares the ledger with what is stored, and returns how many messages that covered. */
  async audit(): Promise<number> {
    await this.stopSending();
    await waitFor("the queue to empty", 4 * this.patienceMs, () => this.isDrained(), 200);
    for (const sender of this.senders) {
      const { device, transport, acknowledged } = sender;
      const series = { entityId: device.id, key: "n", startTs: 0, endTs: Number.MAX_SAFE_INTEGER };
      const stored = (await readHistory(this.stores.database, series, 10_000_000, "ASC")).map(({ value }) =>
        Number(value),
      );
      const [once, promised] = [new Set(stored), new Set(acknowledged)];
      const inOrder = stored.filter((n) => promised.has(n));
      const faults = {
        lost: acknowledged.filter((n) => !once.has(n)).length,
        "stored twice": stored.length - once.size,
        "out of order": inOrder.filter((n, at) => n < (inOrder[at - 1] ?? 0)).length,
      };
      for (const [what, count] of Object.entries(faults))
        if (count > 0) throw new Error(`${count} messages over ${transport} were ${what}.`);
      if (this.outsiders.has(sender)) continue;
      const account = { device, acknowledged: promised, stored: once };
      await this.effects.auditAlarms(account, this.stores.database);
      await this.effects.auditWebhooks(account, 4 * this.patienceMs);
    }
    const [letter] = await this.stores.database.query<{ error: string }>(
      "SELECT error FROM dead_letter WHERE error !~ 'no_poison' AND delivery #>> '{resume,nodeId}' IS DISTINCT FROM 'call'",
    );
    if (letter)
      throw new Error(`Neither the poison nor a hanging call made this dead letter: ${letter.error}`);
    return this.senders.reduce((sum, { acknowledged }) => sum + acknowledged.length, 0);
  }
}
