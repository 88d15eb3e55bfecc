import { once } from "node:events";
import { connect, type Socket } from "node:net";
import pg from "pg";
import { withDeadline } from "../../../core/pacing/async.js";
import { GatewayError, messageOf } from "../../../core/errors.js";
import {
  isSocketFolder,
  type PostgresHost,
  type PostgresParameters,
  SESSION_PARAMETERS,
} from "../../../core/net/postgres-url.js";
import type { Target } from "./target.js";
import { secured, tlsTries } from "./tls.js";

export interface Session {
  client: pg.Client;
  /** The one under TLS, if there is any. */
  socket: Socket;
}

interface Place extends PostgresHost {
  address: string;
  /** Its host has another address to try. */
  hasNext: boolean;
}

export interface Search {
  target: Target;
  config: pg.ClientConfig;
  /** For each address. */
  timeoutMs: number;
  signal: AbortSignal;
}

const SILENT_GOES_LAST_MS = 30_000;
const NEXT_ADDRESS_MS = 2000;

const IS_READ_ONLY = "current_setting('transaction_read_only')::bool";
const SUITS: Record<string, string> = {
  "read-write": `NOT ${IS_READ_ONLY}`,
  "read-only": IS_READ_ONLY,
  primary: "NOT pg_is_in_recovery()",
  standby: "pg_is_in_recovery()",
};

class NoAnswer extends Error {}

/** Logs in at the first host that suits target_session_attrs, as libpq does. The driver knows only one. */
export async function openSession(search: Search): Promise<Session> {
  const { target, signal } = search;
  const attributes = target.parameters.target_session_attrs ?? "any";
  const failures = new Map<string, unknown>();
  for (const wanted of attributes === "prefer-standby" ? ["standby", "any"] : [attributes]) {
    for await (const place of placesOf(target, failures)) {
      signal.throwIfAborted();
      try {
        return await openAt(place, wanted, search);
      } catch (error) {
        if (error instanceof NoAnswer) target.silentAt.set(nameOf(place), Date.now());
        failures.set(nameOf(place), error);
      }
    }
  }
  const errors = [...failures.values()];
  if (errors.length === 1 || errors.every((error) => error instanceof GatewayError)) throw errors[0];
  // A server's own refusal says more than another address of it that is closed.
  const refusal = target.hosts.length === 1 && errors.find((error) => error instanceof pg.DatabaseError);
  throw refusal || new Error([...failures].map(([name, error]) => `${name}: ${messageOf(error)}`).join("; "));
}

const nameOf = ({ address, port }: Pick<Place, "address" | "port">): string => `${address} port ${port}`;

/** Addresses that lately kept us waiting come last, or each connection would wait for them again. */
async function* placesOf(target: Target, failures: Map<string, unknown>): AsyncGenerator<Place> {
  for (const [name, at] of target.silentAt)
    if (Date.now() - at > SILENT_GOES_LAST_MS) target.silentAt.delete(name);
  const hosts = [...target.hosts];
  const isRandom = target.parameters.load_balance_hosts === "random";
  const last: Place[] = [];
  while (hosts.length > 0) {
    const one = hosts.splice(isRandom ? Math.floor(Math.random() * hosts.length) : 0, 1)[0]!;
    const address = one.hostaddr ?? one.host;
    const found = isSocketFolder(address)
      ? [{ address }]
      : await target.resolve(address, one.port).catch((error: unknown) => {
          failures.set(nameOf({ address, port: one.port }), error);
          return [];
        });
    for (const each of found) {
      const place = { ...one, address: each.address, hasNext: each !== found.at(-1) };
      if (target.silentAt.has(nameOf(place))) last.push(place);
      else yield place;
    }
  }
  yield* last;
}

async function openAt(place: Place, wanted: string, search: Search): Promise<Session> {
  const { target, timeoutMs, signal } = search;
  const { address, port } = place;
  const isLocal = isSocketFolder(address);
  let refusal: unknown;
  for (const asksForTls of isLocal ? [false] : tlsTries(target)) {
    const socket = isLocal
      ? connect(`${address.replace(/^@/, "\0")}/.s.PGSQL.${port}`)
      : connect({ host: address, port });
    const giveUp = (): void => void socket.destroy(new NoAnswer("timeout expired"));
    signal.addEventListener("abort", giveUp);
    let [isReached, isAsAsked] = [false, true];
    const attempt = async (): Promise<Session> => {
      await withDeadline(once(socket, "connect"), place.hasNext ? NEXT_ADDRESS_MS : timeoutMs, late);
      isReached = true;
      const stream = asksForTls ? await secured(socket, place.host, target) : socket;
      isAsAsked = asksForTls === (stream !== socket);
      return { client: await logIn(stream, stream !== socket, place, search), socket };
    };
    const late = (): Error => new NoAnswer("timeout expired");
    const closed = once(socket, "close").then(() => {
      throw new Error("The server closed the connection.");
    });
    socket.on("error", () => undefined);
    let session: Session | undefined;
    try {
      session = await withDeadline(Promise.race([attempt(), closed]), timeoutMs, late);
      await withDeadline(checkSuits(session.client, wanted), timeoutMs, late);
      return session;
    } catch (error) {
      socket.destroy();
      // Of two tries, the one that pg_hba.conf let through has the cause.
      if (refusal === undefined || (refusal as pg.DatabaseError).code === "28000") refusal = error;
      if (session || !isReached || !isAsAsked || error instanceof NoAnswer) break;
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  }
  throw refusal;
}

async function logIn(stream: Socket, isTls: boolean, place: Place, search: Search): Promise<pg.Client> {
  const { parameters, password } = search.target;
  // The driver expects to connect the socket itself.
  stream.connect = (): Socket => {
    process.nextTick(() => stream.emit("connect"));
    return stream;
  };
  const client = new pg.Client({
    ...search.config,
    ...Object.fromEntries(
      SESSION_PARAMETERS.flatMap((name) => (parameters[name] ? [[name, parameters[name]]] : [])),
    ),
    host: place.host,
    port: place.port,
    user: parameters.user,
    database: parameters.dbname,
    password,
    stream: () => stream,
    ssl: false,
    sslnegotiation: "postgres",
    enableChannelBinding: isTls && parameters.channel_binding !== "disable",
    keepAlive: parameters.keepalives !== "0",
    keepAliveInitialDelayMillis: Math.max(0, Number(parameters.keepalives_idle ?? 0)) * 1000,
  } as pg.ClientConfig);
  client.on("error", () => undefined);
  guardLogin(client, isTls, parameters);
  await client.connect();
  return client;
}

/** Ends the connection before the password goes out in a way that the parameters forbid. */
function guardLogin({ connection }: pg.Client, isTls: boolean, parameters: PostgresParameters): void {
  const listed = parameters.require_auth?.split(",");
  let hasProven = false;
  const check = (method: string, isBound = false): void => {
    const isAllowed = listed?.[0]?.startsWith("!")
      ? !listed.includes(`!${method}`)
      : listed?.includes(method);
    const broken =
      (isAllowed === false && "require_auth") ||
      (parameters.channel_binding === "require" && !isBound && "channel_binding");
    if (!broken) return;
    connection.emit("error", new Error(`The server's way to log in (${method}) does not meet ${broken}.`));
    connection.stream.destroy();
  };
  connection
    .once("authenticationCleartextPassword", () => check("password"))
    .once("authenticationMD5Password", () => check("md5"))
    .once("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) =>
      check("scram-sha-256", isTls && mechanisms.includes("SCRAM-SHA-256-PLUS")),
    )
    .once("readyForQuery", () => hasProven || check("none"));
  for (const step of ["CleartextPassword", "MD5Password", "SASLFinal"])
    connection.once(`authentication${step}`, () => (hasProven = true));
}

async function checkSuits(client: pg.Client, wanted: string): Promise<void> {
  if (wanted === "any") return;
  const { rowCount } = await client.query(`SELECT WHERE ${SUITS[wanted]}`);
  if (rowCount === 0) throw new Error(`The server is not ${wanted}, which target_session_attrs asks for.`);
}
