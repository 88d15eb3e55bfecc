import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { createWebSocketStream, WebSocket } from "ws";
import type { LiveFrame, TailFrame } from "../../../core/contracts/live.js";
import { GatewayError, invalid, messageOf } from "../../../core/errors.js";
import { USER_AGENT } from "../../../core/net/user-agent.js";
import type { DeviceJson } from "../../../core/contracts/fleet.js";
import { type ClientOptions, RestClient } from "../../client.js";
import { printable } from "../../output.js";
import { linesOf } from "./tail-lines.js";

const RETRY_MS = 1000;
const HANDSHAKE_MS = 10_000;
/** Close codes for a sign-in that was refused or has ended, and for reading too slowly. */
const FINAL_CODES = [1007, 1008];

const note = (text: string): void => console.error(printable(text));

async function* framesOf(
  client: RestClient,
  entityId: string | undefined,
): AsyncGenerator<LiveFrame & TailFrame> {
  const socket = new WebSocket(`${client.url.replace(/^http/, "ws")}/api/ws`, {
    handshakeTimeout: HANDSHAKE_MS,
    headers: USER_AGENT,
  });
  const stream = createWebSocketStream(socket, { readableObjectMode: true });
  const closed = new Promise<[number, Buffer]>((resolve) => socket.once("close", (...how) => resolve(how)));
  stream.write(
    JSON.stringify({ authCmd: { apiKey: client.apiKey }, cmds: [{ type: "TAIL", cmdId: 1, entityId }] }),
  );
  for await (const text of stream) yield JSON.parse(String(text)) as LiveFrame & TailFrame;
  const [code, reason] = await closed;
  throw FINAL_CODES.includes(code)
    ? invalid(reason.toString())
    : new Error(reason.toString() || "the connection ended");
}

/** Runs until it is interrupted. Once it has been connected, it outlasts a restart of the server. */
export async function tail(device: string | undefined, options: ClientOptions): Promise<void> {
  let client = await RestClient.connect(options);
  const entityId = device === undefined ? undefined : await client.deviceId(device);
  const names = new LRUCache<string, string>({
    max: 100_000,
    fetchMethod: (id) =>
      client.get<DeviceJson>(`/api/device/${id}`).then(
        ({ name }) => name,
        () => id,
      ),
  });
  process.stdout.once("error", () => process.exit(0));
  let state: "new" | "following" | "lost" = "new";
  for (;;) {
    try {
      for await (const { errorMsg, update, gap } of framesOf(client, entityId)) {
        if (errorMsg) throw invalid(errorMsg);
        if (state !== "following") note(`Following ${device ?? "all devices"}. Ctrl-C stops.`);
        state = "following";
        if (gap) note("Some events may be missing here.");
        for (const one of update) {
          const name = device ?? (await names.fetch(one.deviceId)) ?? one.deviceId;
          if (!process.stdout.write(linesOf(name, one, options.json))) await once(process.stdout, "drain");
        }
      }
    } catch (error) {
      if (error instanceof GatewayError) throw error;
      if (state === "new")
        throw invalid(
          `No server answers at ${client.url} (${messageOf(error)}).`,
          "Start it with `tidegate serve`.",
        );
      if (state === "following") note(`Disconnected (${messageOf(error)}). Trying again.`);
      state = "lost";
    }
    await sleep(RETRY_MS);
    // A local server may come back on another port.
    client = await RestClient.connect(options).catch(() => client);
  }
}
