import { createSocket } from "node:dgram";
import type { Socket } from "node:net";
import { z } from "zod";
import { withDeadline } from "../../../core/pacing/async.js";
import { bytesOf, type Message } from "../../../core/message.js";
import { callOutside, OUTSIDE_FAILURE, retryFields } from "../../calls/call.js";
import { KeptConnections } from "../../calls/kept-connections.js";
import { defineNode } from "../../node.js";
import { inField } from "../parts/fields.js";
import { serverAddress } from "../parts/server-address.js";

interface Request {
  protocol: "tcp" | "udp";
  host: string;
  port: number;
  timeoutMs: number;
  payload: Pick<Message, "data" | "dataType">;
}

const sockets = new KeptConnections<Socket>((socket) => socket.destroy());

const written = (write: (done: (error?: Error | null) => void) => void): Promise<void> =>
  new Promise((resolve, reject) => write((error) => (error ? reject(error) : resolve())));

export const net = defineNode({
  type: "net",
  doc: "Writes the data to a TCP or UDP port. Neither protocol confirms that the other side has read it.",
  config: z.object({
    protocol: z
      .enum(["tcp", "udp"])
      .default("tcp")
      .describe("A TCP connection is kept for the next message."),
    server: z.string().describe("`host:port`."),
    delimiter: z.string().default("\n").describe("Added after JSON and TEXT data."),
    connectTimeout: z
      .number()
      .min(0)
      .max(60)
      .default(60)
      .describe("Seconds, for connecting and for writing; 0 is the default."),
    ...retryFields,
  }),
  outputs: { Success: "Unchanged.", Failure: OUTSIDE_FAILURE },
  isSelfContained: true,
  create(config, environment) {
    const { host, port } = inField("server", () => serverAddress(config.server));
    const fixed = { protocol: config.protocol, host, port, timeoutMs: (config.connectTimeout || 60) * 1000 };
    const call = callOutside<Request>("net", config, environment);
    return ({ data, dataType }) =>
      call({ ...fixed, payload: { dataType, data: dataType === "BINARY" ? data : data + config.delimiter } });
  },
  async perform({ protocol, host, port, timeoutMs, payload }: Request, { tenantId, services: { outbound } }) {
    const destination = { tenantId, host, port };
    if (protocol === "udp") {
      const [{ address, family }] = await outbound.resolve(destination);
      const socket = createSocket(family === 6 ? "udp6" : "udp4").on("error", () => undefined);
      await written((done) => socket.send(bytesOf(payload), port, address, done)).finally(() =>
        socket.close(),
      );
      return {};
    }
    const connect = async (forget: () => void): Promise<Socket> =>
      (await outbound.connect(destination, { timeoutMs }))
        .setKeepAlive(true, 30_000)
        .on("end", forget)
        .on("close", forget)
        .resume();
    await sockets.use([destination], connect, (socket) =>
      withDeadline(
        written((done) => socket.write(bytesOf(payload), done)),
        timeoutMs,
        () => new Error(`The other side read nothing for ${timeoutMs} ms.`),
      ),
    );
    return {};
  },
});
