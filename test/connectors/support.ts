import { randomInt } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { freePort } from "../../platform/net/listen.js";
import { cleanUp } from "../support/cleanup.js";

/** Below the range that the system hands out, so that no other test is given it meanwhile. */
export const sparePort = () => freePort(randomInt(12_000, 30_000));

/** A TCP client that collects what it is sent in `received`. */
export async function dial(port) {
  const socket = Object.assign(connect(port, "127.0.0.1"), { received: "" });
  socket.on("data", (chunk) => (socket.received += chunk.toString("latin1")));
  cleanUp(() => socket.destroy());
  await once(socket, "connect");
  return socket.on("error", () => {});
}

/** Sends everything, and resolves when the server has dealt with it and closed. */
export async function tell(port, bytes) {
  const socket = await dial(port);
  await new Promise((closed) => socket.end(bytes).on("close", closed));
  return socket.received;
}

export const diagnosticsOf = async (api, path, query = "") =>
  (await api.get(`${path}/diagnostics${query}`)).data.reverse();

export const codesOf = async (api, path, query?) =>
  (await diagnosticsOf(api, path, query)).map(({ code }) => code);
