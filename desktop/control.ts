// The way from `tidegate desktop …` to the running agent: one JSON request and reply per connection.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { chmodSync, lstatSync, mkdirSync, rmSync } from "node:fs";
import { connect, createServer, type Server, type Socket } from "node:net";
import { join } from "node:path";
import { cannotStart, codeOf, GatewayError, invalid, messageOf } from "../core/errors.js";
import type { Places } from "./places.js";
import type { AgentStatus, ControlRequest } from "./requests.js";

/** A socket's path holds about 100 bytes. */
const LONGEST_FOLDER = 85;
const LARGEST_REQUEST = 1024 * 1024;
const MOST_CONNECTIONS = 64;

/** Only its owner can enter the socket's folder: that is the whole of the access check. */
function socketPath({ state }: Places): string {
  const hash = createHash("sha256").update(state).digest("hex").slice(0, 16);
  const folder = Buffer.byteLength(state) <= LONGEST_FOLDER ? state : `/tmp/tidegate-desktop-${hash}`;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const { uid, mode } = lstatSync(folder);
  if (uid !== process.getuid?.()) throw invalid(`${folder} belongs to another user.`);
  if (mode & 0o077) chmodSync(folder, 0o700);
  return join(folder, "agent.sock");
}

async function readAll(socket: Socket, limit = Infinity): Promise<string> {
  let text = "";
  socket.setEncoding("utf8").on("data", (chunk: string) => {
    if ((text += chunk).length > limit) socket.destroy(new Error("The request is too large."));
  });
  await once(socket, "end");
  return text;
}

async function reach(path: string): Promise<Socket | undefined> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return socket;
  } catch (error) {
    if (["ENOENT", "ECONNREFUSED"].includes(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}

/** Also keeps a second agent from starting. */
export async function serveControl(
  places: Places,
  handle: (request: ControlRequest) => Promise<unknown>,
): Promise<Server> {
  const path = socketPath(places);
  const rival = await reach(path);
  rival?.destroy();
  if (rival) throw cannotStart("An agent is already running.", "End it with `tidegate desktop quit`.");
  rmSync(path, { force: true });
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on("error", () => undefined);
    void readAll(socket, LARGEST_REQUEST)
      .then(async (text) => ({ result: await handle(JSON.parse(text) as ControlRequest) }))
      .catch((error: unknown) => ({ error: messageOf(error) }))
      .then((reply) => socket.end(JSON.stringify(reply)));
  });
  server.maxConnections = MOST_CONNECTIONS;
  await once(server.listen(path), "listening");
  chmodSync(path, 0o600);
  return server;
}

export async function askAgent<T = string | undefined>(places: Places, request: ControlRequest): Promise<T> {
  const socket = await reach(socketPath(places));
  const text = socket && (await readAll(socket.end(JSON.stringify(request))).catch(() => ""));
  if (!text) {
    throw new GatewayError("unavailable", {
      problem: "The agent is not running.",
      fix: "Start it with `tidegate desktop`.",
    });
  }
  const { result, error } = JSON.parse(text) as { result: T; error?: string };
  if (error) throw invalid(error);
  return result;
}

/** Undefined if no agent runs. */
export const statusIfRunning = (places: Places, isFresh = false): Promise<AgentStatus | undefined> =>
  askAgent<AgentStatus>(places, { do: "status", isFresh }).catch((error: unknown) =>
    codeOf(error) === "unavailable" ? undefined : Promise.reject(error),
  );
