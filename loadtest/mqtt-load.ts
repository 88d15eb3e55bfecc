import { once } from "node:events";
import { connect, type Socket } from "node:net";
import mqtt from "mqtt-packet";
import { deferred, withDeadline } from "../core/async.js";

export interface Load {
  connections: number;
  inFlight: number;
  messagesEach: number;
}

const TOPIC = "v1/devices/me/telemetry";
const PUBACK_BYTES = 4;
const TIMEOUT_MS = 300_000;

/** Publishers that do as little as they can, since they share the machine with the server. */
export class MqttLoad {
  private constructor(
    private readonly sockets: Socket[],
    private readonly load: Load,
    /** Every connection sends the same bytes, so they are encoded once, before the clock runs. */
    private readonly stream: { bytes: Buffer; offsets: number[] },
  ) {}

  /** Messages are numbered from `firstNumber`. */
  static async connect(
    port: number,
    usernames: string[],
    load: Load,
    firstNumber: number,
  ): Promise<MqttLoad> {
    const packets = Array.from({ length: load.messagesEach }, (_, index) => {
      const n = firstNumber + index;
      const payload = `{"temperature":${(15 + ((n * 37) % 200) / 10).toFixed(1)},"humidity":${30 + (n % 50)},"n":${n}}`;
      const messageId = (index % 65535) + 1;
      return mqtt.generate({
        cmd: "publish",
        topic: TOPIC,
        qos: 1,
        messageId,
        payload,
        dup: false,
        retain: false,
      });
    });
    const offsets = [0];
    for (const packet of packets) offsets.push(offsets.at(-1)! + packet.length);
    const sockets: Socket[] = [];
    for (const username of usernames) sockets.push(await logIn(port, username));
    return new MqttLoad(sockets, load, { bytes: Buffer.concat(packets), offsets });
  }

  /** Resolves when every message is acknowledged. */
  async run(): Promise<void> {
    try {
      const all = Promise.all(this.sockets.map((socket) => this.publishAll(socket)));
      await withDeadline(all, TIMEOUT_MS, () => new Error("The server stopped acknowledging."));
    } finally {
      for (const socket of this.sockets) socket.destroy();
    }
  }

  private publishAll(socket: Socket): Promise<void> {
    const { inFlight, messagesEach } = this.load;
    const { bytes, offsets } = this.stream;
    const done = deferred();
    let [sent, ackBytes] = [0, 0];
    const fillWindow = (): void => {
      const acknowledged = Math.floor(ackBytes / PUBACK_BYTES);
      const upTo = Math.min(messagesEach, acknowledged + inFlight);
      if (upTo > sent) socket.write(bytes.subarray(offsets[sent], offsets[(sent = upTo)]));
      if (acknowledged === messagesEach) done.resolve();
    };
    socket.on("data", (chunk: Buffer) => {
      ackBytes += chunk.length;
      fillWindow();
    });
    socket
      .on("error", done.reject)
      .on("close", () => done.reject(new Error("The server closed a connection.")));
    fillWindow();
    return done.promise;
  }
}

async function logIn(port: number, username: string): Promise<Socket> {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true });
  socket.write(mqtt.generate({ cmd: "connect", clientId: username, username, clean: true, keepalive: 0 }));
  const [connack] = (await once(socket, "data")) as [Buffer];
  if (connack[3] !== 0) throw new Error(`A connection was refused with code ${connack[3]}.`);
  return socket;
}
