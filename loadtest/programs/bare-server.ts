// Usage: bare-server.js http|coap|tcp
// Parses each message's JSON and acknowledges it, with no login, rules or storage.
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import coap from "coap-packet";
import { fastify } from "fastify";
import { bindUdp, listen } from "../../platform/net/listen.js";

const address = { host: "127.0.0.1", port: 0, setting: "" };

const SERVERS: Record<string, () => Promise<number>> = {
  async http() {
    const app = fastify().post("/api/v1/:token/telemetry", (_request, reply) => void reply.send());
    await app.ready();
    return listen(app.server, address);
  },

  async coap() {
    const socket = await bindUdp(address);
    socket.on("message", (bytes, from) => {
      const { messageId, token, payload } = coap.parse(bytes);
      JSON.parse(payload.toString());
      socket.send(coap.generate({ code: "2.01", ack: true, messageId, token }), from.port, from.address);
    });
    return socket.address().port;
  },

  tcp() {
    const server = createServer({ noDelay: true }, (socket) => {
      // The answers to one read leave in one write.
      socket.on("error", () => undefined).on("data", () => socket.cork());
      const lines = createInterface({ input: socket }).on("error", () => undefined);
      socket.on("data", () => socket.uncork());
      lines.on("line", (line) => {
        if (line.startsWith("{")) JSON.parse(line);
        socket.write("OK\n");
      });
    });
    return listen(server, address);
  },
};

console.log(`port ${await SERVERS[process.argv[2]!]!()}`);
