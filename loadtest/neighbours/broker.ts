// Neighbours that publish to many sessions on plain topics, and the same on Mosquitto.
import { randomBytes } from "node:crypto";
import { connect } from "node:net";
import mqtt, { type Packet } from "mqtt-packet";
import { deferred } from "../../core/pacing/async.js";
import { MB, shown } from "../results.js";
import type { Scratch } from "../scratch.js";
import { startMosquitto } from "../servers/baselines.js";
import { editDefaultProfile } from "../servers/rules.js";
import { LOOPBACK } from "../servers/target.js";
import { demand, type Neighbour, type Site } from "./neighbour.js";

const TOPIC = "news";
const SESSIONS = 1000;
const SESSIONS_OF_A_DEVICE = 5;
const AT_ONCE = 20;
const MOST_TIMES_MOSQUITTO = 4;

/** Lighter than MQTT.js, whose own time would hide the difference between two brokers. */
class Client {
  private readonly socket;
  private readonly counts = new Map<string, number>();
  private changed = deferred();
  private isClosed = false;

  constructor({ port, scratch }: Broker, username: string, clientId: string, payload: Buffer) {
    const parser = mqtt.parser().on("packet", (packet) => {
      if (packet.cmd === "publish") this.send({ cmd: "puback", messageId: packet.messageId });
      if (packet.cmd !== "publish" || payload.equals(packet.payload as Buffer))
        this.counts.set(packet.cmd, (this.counts.get(packet.cmd) ?? 0) + 1);
      this.changed.resolve();
    });
    this.socket = connect({ host: LOOPBACK, port, noDelay: true })
      .on("data", (chunk: Buffer) => parser.parse(chunk))
      .on("error", () => undefined)
      .on("close", () => {
        this.isClosed = true;
        this.changed.resolve();
      });
    scratch.onEnd(() => Promise.resolve(this.socket.destroy()));
    this.send({ cmd: "connect", clientId, username, clean: false, keepalive: 0 });
  }

  send(packet: Packet): void {
    this.socket.write(mqtt.generate(packet));
  }

  /** Of publishes, only those with the right payload count. */
  async untilHeard(cmd: Packet["cmd"], count = 1): Promise<void> {
    while ((this.counts.get(cmd) ?? 0) < count) {
      demand(!this.isClosed, `The broker closed a connection that waited for a ${cmd}.`);
      await (this.changed = deferred()).promise;
    }
  }

  async leave(): Promise<void> {
    this.socket.end(mqtt.generate({ cmd: "disconnect" }));
    while (!this.isClosed) await (this.changed = deferred()).promise;
  }
}

interface Broker {
  port: number;
  scratch: Scratch;
}

/** The sessions that subscribe to the topic, and one publisher. */
class Audience {
  constructor(
    private readonly broker: Broker,
    private readonly tokens: string[],
    private readonly payload: Buffer,
  ) {}

  async each(visit: (client: Client) => Promise<unknown>): Promise<void> {
    const left = this.tokens.slice(1).entries();
    const visitor = async (): Promise<void> => {
      for (const [at, token] of left) await visit(await this.join(token, `session-${at}`));
    };
    await Promise.all(Array.from({ length: AT_ONCE }, visitor));
  }

  subscribe(afterwards: (client: Client) => unknown): Promise<void> {
    return this.each(async (client) => {
      client.send({ cmd: "subscribe", messageId: 1, subscriptions: [{ topic: TOPIC, qos: 1 }] });
      await client.untilHeard("suback");
      await afterwards(client);
    });
  }

  async publish(count: number): Promise<void> {
    const client = await this.join(this.tokens[0]!, "publisher");
    for (let messageId = 1; messageId <= count; messageId++)
      client.send({
        cmd: "publish",
        topic: TOPIC,
        payload: this.payload,
        qos: 1,
        messageId,
        dup: false,
        retain: false,
      });
    await client.untilHeard("puback", count);
  }

  private async join(token: string, clientId: string): Promise<Client> {
    const client = new Client(this.broker, token, clientId, this.payload);
    await client.untilHeard("connack");
    return client;
  }
}

async function audiences(site: Site, payload: Buffer): Promise<Record<"ours" | "theirs", Audience>> {
  const { scratch, tidegate } = site;
  await editDefaultProfile(site.api, {
    configuration: { plainTopics: { publish: [TOPIC], subscribe: [TOPIC] } },
  });
  const devices = await site.addDevices(site.sized(SESSIONS / SESSIONS_OF_A_DEVICE));
  const tokens = [
    site.device.token,
    ...devices.flatMap(({ token }) => Array<string>(SESSIONS_OF_A_DEVICE).fill(token)),
  ];
  const mosquitto = await startMosquitto(scratch, 0);
  return {
    ours: new Audience({ port: tidegate.ports.mqtt!, scratch }, tokens, payload),
    theirs: new Audience({ port: mosquitto.ports.mqtt!, scratch }, tokens, payload),
  };
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

function compare({ addFigure }: Site, what: string, ours: number, theirs: number, atMost?: number): void {
  addFigure({ what: `${what} (${shown(ours)} ms) ÷ Mosquitto`, values: [ours / theirs], unit: "", atMost });
}

export const sleepers: Neighbour = {
  title: "900 KB to 1,000 sleeping sessions",
  async run(site) {
    const payload = randomBytes(900_000);
    const { ours, theirs } = await audiences(site, payload);
    const logged = async (): Promise<number> =>
      (
        await site.tidegate.database.query<{ bytes: number }>(
          "SELECT (pg_current_wal_lsn() - '0/0')::bigint AS bytes",
        )
      )[0]!.bytes;
    const wake = (audience: Audience): Promise<number> =>
      timed(() => audience.each((client) => client.untilHeard("publish").then(() => client.leave())));
    for (const audience of [theirs, ours]) await audience.subscribe((client) => client.leave());
    const [theirAck, theirWaking] = [await timed(() => theirs.publish(1)), await wake(theirs)];
    const before = await logged();
    const [ack, written, waking] = await site.watched(
      async () => [await timed(() => ours.publish(1)), (await logged()) - before, await wake(ours)] as const,
    );
    compare(site, "until the publish is acknowledged", ack, theirAck);
    compare(
      site,
      "until all have woken and have it",
      ack + waking,
      theirAck + theirWaking,
      MOST_TIMES_MOSQUITTO,
    );
    demand(written < 10 * payload.length, `The publish wrote ${shown(written / MB)} MB.`);
    return `${shown(written / MB)} MB written; every session gets it`;
  },
};

const SMALL_MESSAGES = 50;

export const listeners: Neighbour = {
  title: "50 small messages to 1,000 connected, kept sessions",
  async run(site) {
    const { ours, theirs } = await audiences(site, randomBytes(100));
    const prepare = async (audience: Audience): Promise<() => Promise<number>> => {
      const clients: Client[] = [];
      await audience.subscribe((client) => clients.push(client));
      return () =>
        timed(async () => {
          await audience.publish(SMALL_MESSAGES);
          await Promise.all(clients.map((client) => client.untilHeard("publish", SMALL_MESSAGES)));
        });
    };
    const theirTime = await (await prepare(theirs))();
    compare(
      site,
      "until all have them",
      await site.watched(await prepare(ours)),
      theirTime,
      MOST_TIMES_MOSQUITTO,
    );
    return "Every session gets each";
  },
};
