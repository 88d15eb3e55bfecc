import { once } from "node:events";
import { WebSocket } from "ws";
import { cleanUp } from "../../support/cleanup.js";
import { ADMIN } from "../../support/gateway.js";
import { until } from "../../support/process.js";

export const signIn = async (gateway) =>
  (await gateway.api.as(undefined).post("/api/auth/login", ADMIN)).token;

export const about = (device, fields = {}) => ({ entityType: "DEVICE", entityId: device.id, ...fields });

/** A dashboard's socket, which keeps every frame. */
export async function openSocket(gateway, path, options = {}) {
  const ws = new WebSocket(gateway.url.replace("http", "ws") + path, options);
  cleanUp(() => ws.terminate());
  const frames = [];
  const read = new Map();
  ws.on("message", (text: Buffer) => frames.push(JSON.parse(text.toString())));
  const closed = new Promise((resolve) =>
    ws.on("close", (code, reason) => resolve({ code, reason: String(reason) })),
  );
  await once(ws, "open");
  const of = (id) => frames.filter((frame) => (frame.subscriptionId ?? frame.cmdId) === id);
  const send = (frame) => ws.send(typeof frame === "string" ? frame : JSON.stringify(frame));
  /** The next frame of a command. */
  const next = (id) => {
    const place = read.get(id) ?? 0;
    read.set(id, place + 1);
    return until(() => of(id)[place], 30_000);
  };
  return {
    ws,
    closed,
    of,
    send,
    next,
    /** Sends a command, and gives its first frame. */
    ask(command) {
      send({ cmds: [command] });
      return next(command.cmdId);
    },
    /** Every value of a key that a command has got. */
    values: (id, key) => of(id).flatMap(({ data }) => (data?.[key] ?? []).map(([, value]) => value)),
  };
}
