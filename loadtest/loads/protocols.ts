import { createSocket } from "node:dgram";
import { type EventEmitter, once } from "node:events";
import { connect, type Socket } from "node:net";
import coap from "coap-packet";
import mqtt from "mqtt-packet";

/** One device's connection. */
export interface Line {
  /** Sends the messages from `from` up to, but not, `to`. */
  send(from: number, to: number): void;
  close(): void;
}

export interface Listener {
  onAcknowledged(count: number): void;
  onFailure(error: Error): void;
}

export interface Address {
  host: string;
  port: number;
}

export type Dial = (address: Address, token: string, listener: Listener) => Promise<Line>;

/** Encodes ahead what it can, since the senders share the machine with the server. */
export type Protocol = (payloads: string[]) => Dial;

const PUBACK_BYTES = 4;
const CONNACK = 0x20;
/** Costs the server a timer, as a real device does, but needs no ping within a round. */
const KEEP_ALIVE_SECONDS = 3600;
const TCP_OK = "OK\n";

/** Gives any run of the packets without copying. */
function joined(packets: Buffer[]): (from: number, to: number) => Buffer {
  const bytes = Buffer.concat(packets);
  const offsets = [0];
  for (const packet of packets) offsets.push(offsets.at(-1)! + packet.length);
  return (from, to) => bytes.subarray(offsets[from], offsets[to]);
}

const refusal = (answer: Buffer | string): Error =>
  new Error(`The server refused a message: ${answer.toString().slice(0, 300)}`);

function watched<Source extends EventEmitter>(socket: Source, listener: Listener): Source {
  return socket
    .on("error", (error: Error) => listener.onFailure(error))
    .on("close", () => listener.onFailure(new Error("The server closed a connection.")));
}

async function greeted(socket: Socket, greeting: Buffer | string): Promise<Buffer> {
  socket.write(greeting);
  const [answer] = (await Promise.race([once(socket, "data"), once(socket, "close")])) as [unknown];
  if (!Buffer.isBuffer(answer)) throw new Error("The server closed a connection at its login.");
  return answer;
}

/** For acknowledgements of one size. */
function lineOver(
  socket: Socket,
  packets: ReturnType<typeof joined>,
  answerBytes: number,
  listener: Listener,
): Line {
  let rest = 0;
  socket.on("data", ({ length }: Buffer) => {
    const count = Math.floor((rest + length) / answerBytes);
    rest = (rest + length) % answerBytes;
    listener.onAcknowledged(count);
  });
  return { send: (from, to) => socket.write(packets(from, to)), close: () => socket.destroy() };
}

export const mqttTo =
  (topicOf: (token: string) => string): Protocol =>
  (payloads) => {
    const byTopic = new Map<string, ReturnType<typeof joined>>();
    const flags = { cmd: "publish", qos: 1, dup: false, retain: false } as const;
    return async (address, username, listener) => {
      const topic = topicOf(username);
      if (!byTopic.has(topic)) {
        const encode = (payload: string, at: number): Buffer =>
          mqtt.generate({ ...flags, topic, payload, messageId: (at % 65_535) + 1 });
        byTopic.set(topic, joined(payloads.map(encode)));
      }
      const socket = watched(connect({ ...address, noDelay: true }), listener);
      const login = mqtt.generate({
        cmd: "connect",
        clientId: username,
        username,
        keepalive: KEEP_ALIVE_SECONDS,
      });
      const [type, , , code] = await greeted(socket, login);
      if (type !== CONNACK) throw new Error(`Port ${address.port} does not speak MQTT.`);
      if (code !== 0) throw new Error(`A connection was refused with code ${code}.`);
      return lineOver(socket, byTopic.get(topic)!, PUBACK_BYTES, listener);
    };
  };

export const MQTT = mqttTo(() => "v1/devices/me/telemetry");

/** Three keys, like the flat payload, but with blanks, an object and escapes. */
export const nestedPayloadOf = (n: number): string =>
  `{ "temperature": ${15 + (n % 20)}.5, "state": { "humidity": ${30 + (n % 50)}, "note": "door \\"B\\"\\nat 4\\u00b0" }, "n": ${n} }`;

export const MQTT_NESTED: Protocol = (payloads) => MQTT(payloads.map((_, n) => nestedPayloadOf(n)));

const FIRST_TS = 1_700_000_000_000;

/** With the device's own time, as firmware that buffers its readings sends them. */
export const MQTT_WITH_TIMES: Protocol = (payloads) =>
  MQTT(payloads.map((values, n) => `{"ts":${FIRST_TS + 1000 * n},"values":${values}}`));

export const TCP: Protocol = (payloads) => {
  const packets = joined(payloads.map((payload) => Buffer.from(`${payload}\n`)));
  return async (address, token, listener) => {
    const socket = watched(connect({ ...address, noDelay: true }), listener);
    const answer = await greeted(socket, `${token}\n`);
    if (answer.toString() !== TCP_OK) throw refusal(answer);
    socket.on("data", (chunk: Buffer) => chunk.includes("E") && listener.onFailure(refusal(chunk)));
    return lineOver(socket, packets, TCP_OK.length, listener);
  };
};

/** One request at a time. An answer is a few headers, which loopback delivers in one piece. */
export const HTTP: Protocol = (payloads) => async (address, token, listener) => {
  const socket = watched(connect({ ...address, noDelay: true }), listener);
  await once(socket, "connect");
  const head = `POST /api/v1/${token}/telemetry HTTP/1.1\r\nHost: ${address.host}\r\nContent-Type: application/json`;
  socket.on("data", (chunk: Buffer) =>
    chunk.toString("latin1", 9, 12) === "200"
      ? listener.onAcknowledged(1)
      : listener.onFailure(refusal(chunk)),
  );
  return {
    send: (at) => socket.write(`${head}\r\nContent-Length: ${payloads[at]!.length}\r\n\r\n${payloads[at]}`),
    close: () => socket.destroy(),
  };
};

/** The same requests as an ordinary program makes them, with the cost of its client. */
export const FETCH: Protocol =
  (payloads) =>
  ({ host, port }, token, listener) => {
    const post = async (body: string): Promise<void> => {
      const response = await fetch(`http://${host}:${port}/api/v1/${token}/telemetry`, {
        method: "POST",
        body,
      });
      const answer = await response.text();
      if (!response.ok) throw refusal(answer);
      listener.onAcknowledged(1);
    };
    return Promise.resolve({
      send: (at) => void post(payloads[at]!).catch((error: Error) => listener.onFailure(error)),
      close: () => undefined,
    });
  };

const COAP_CREATED = 0x41;
const COAP_RESEND_MS = 2000;

/** One confirmable request at a time, as RFC 7252 asks. */
export const COAP: Protocol = (payloads) => {
  const bodies = payloads.map((payload) => Buffer.from(`\xff${payload}`, "latin1"));
  return async ({ host, port }, token, listener) => {
    const socket = watched(createSocket("udp4"), listener);
    await once(socket.bind(0, host), "listening");
    socket.connect(port, host);
    await once(socket, "connect");
    const path = ["api", "v1", token, "telemetry"];
    const options = path.map((part) => ({ name: "Uri-Path", value: Buffer.from(part) }));
    const head = coap.generate({ code: "POST", confirmable: true, options });
    let open: Buffer | undefined;
    const resender = setTimeout(() => open && transmit(open), COAP_RESEND_MS);
    const transmit = (request: Buffer): void => {
      socket.send((open = request));
      resender.refresh();
    };
    socket.on("message", (answer) => {
      if (answer.readUInt16BE(2) !== open?.readUInt16BE(2)) return;
      open = undefined;
      if (answer[1] === COAP_CREATED) listener.onAcknowledged(1);
      else listener.onFailure(refusal(answer));
    });
    return {
      send(at) {
        const request = Buffer.concat([head, bodies[at]!]);
        request.writeUInt16BE(at % 65_536, 2);
        transmit(request);
      },
      close() {
        clearTimeout(resender);
        socket.close();
      },
    };
  };
};
