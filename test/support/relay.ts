import { connect, createServer } from "node:net";
import { listen } from "../../platform/net/listen.js";
import { cleanUp } from "./cleanup.js";

/** A port that leads to another on loopback. `carry` stands for the link, and is called for each direction. */
export async function startRelay(port, carry) {
  const sockets = new Set();
  const server = createServer((near) => {
    const far = connect({ host: "127.0.0.1", port: Number(port) });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.on("error", () => {}).on("close", () => to.destroy()));
      carry(from, to);
    }
  });
  cleanUp(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return listen(server, { host: "127.0.0.1", port: 0, setting: "" });
}
