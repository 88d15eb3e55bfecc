import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import coap from "coap-packet";
import mqtt from "mqtt";
import { withDeadline } from "../../core/pacing/async.js";
import { payloadOf } from "./effects.js";
import type { Server } from "./servers.js";

/** One connection. `send` resolves only on an acknowledgement. */
interface Line {
  send(payload: string): Promise<unknown>;
  close(): void;
}

type Dial = (server: Server, token: string) => Promise<Line>;

const PATIENCE_MS = 8000;
const REDIAL_MS = 200;

const overMqtt =
  (scheme: "mqtt" | "ws"): Dial =>
  async ({ ports }, username) => {
    const client = await mqtt.connectAsync(
      `${scheme}://127.0.0.1:${ports[scheme]}/mqtt`,
      { username, reconnectPeriod: 0, connectTimeout: PATIENCE_MS },
      false,
    );
    const waiting = new Set<(error: Error) => void>();
    client
      .on("error", () => undefined)
      .on("close", () => waiting.forEach((reject) => reject(new Error("closed"))));
    const send = (payload: string): Promise<unknown> =>
      new Promise((resolve, reject) => {
        waiting.add(reject);
        client.publish(
          "v2/t",
          payload,
          { qos: 1 },
          (error) => waiting.delete(reject) && (error ? reject(error) : resolve(true)),
        );
      });
    return { send, close: () => client.end(true) };
  };

const overHttp: Dial = ({ url }, token) =>
  Promise.resolve({
    async send(body) {
      const response = await fetch(`${url}/api/v1/${token}/telemetry`, {
        method: "POST",
        body,
        signal: AbortSignal.timeout(PATIENCE_MS),
      });
      const text = await response.text();
      if (!response.ok) throw new Error(text);
    },
    close: () => undefined,
  });

const overCoap: Dial = async ({ ports }, token) => {
  const socket = createSocket("udp4").on("error", () => undefined);
  await once(socket.bind(0, "127.0.0.1"), "listening");
  socket.connect(ports.coap ?? 0, "127.0.0.1");
  await once(socket, "connect");
  const options = ["api", "v1", token, "telemetry"].map((part) => ({
    name: "Uri-Path",
    value: Buffer.from(part),
  }));
  let messageId = 0;
  return {
    async send(payload) {
      socket.send(
        coap.generate({
          code: "POST",
          messageId: ++messageId % 65_536,
          options,
          payload: Buffer.from(payload),
        }),
      );
      const [reply] = (await once(socket, "message")) as [Buffer];
      if (coap.parse(reply).code !== "2.01") throw new Error("refused");
    },
    close: () => socket.close(),
  };
};

const overTcp: Dial = async ({ ports }, token) => {
  const socket = connect({ host: "127.0.0.1", port: ports.tcp ?? 0 }).on("error", () => undefined);
  const lines = createInterface({ input: socket })[Symbol.asyncIterator]();
  const send = async (line: string): Promise<void> => {
    socket.write(`${line}\n`);
    if ((await lines.next()).value !== "OK") throw new Error("refused");
  };
  await withDeadline(send(token), PATIENCE_MS, () => new Error("no answer")).catch((error: unknown) => {
    socket.destroy();
    throw error;
  });
  return { send, close: () => socket.destroy() };
};

export const TRANSPORTS = {
  MQTT: overMqtt("mqtt"),
  WebSocket: overMqtt("ws"),
  HTTP: overHttp,
  CoAP: overCoap,
  TCP: overTcp,
};

/** A device that sends numbered messages, none of them twice, and notes which were acknowledged. */
export class Sender {
  readonly acknowledged: number[] = [];
  private sent = 0;
  private isRunning = true;
  private readonly finished: Promise<void>;

  constructor(
    readonly device: { id: string; token: string },
    readonly transport: keyof typeof TRANSPORTS,
    private readonly pace: { pauseMs: number; inFlight: number; most: number },
    private readonly chooseServer: () => Server,
  ) {
    this.finished = this.run();
  }

  /** The number of its next message. */
  get next(): number {
    return this.sent + 1;
  }

  async stop(): Promise<void> {
    this.isRunning = false;
    await this.finished;
  }

  private get hasMore(): boolean {
    return this.isRunning && this.sent < this.pace.most;
  }

  private async run(): Promise<void> {
    while (this.hasMore) {
      const line = await TRANSPORTS[this.transport](this.chooseServer(), this.device.token).catch(
        () => undefined,
      );
      if (line) {
        await Promise.allSettled(Array.from({ length: this.pace.inFlight }, () => this.keepSending(line)));
        line.close();
      }
      if (this.hasMore) await sleep(REDIAL_MS);
    }
  }

  private async keepSending(line: Line): Promise<void> {
    while (this.hasMore) {
      const n = ++this.sent;
      await withDeadline(line.send(payloadOf(n)), PATIENCE_MS, () => new Error("no answer"));
      this.acknowledged.push(n);
      if (this.pace.pauseMs > 0) await sleep(this.pace.pauseMs);
    }
  }
}
