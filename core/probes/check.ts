import type { LookupAddress } from "node:dns";
import { once } from "node:events";
import { type IncomingMessage, request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";
import { connect, type LookupFunction } from "node:net";
import { unescape } from "node:querystring";
import type { CheckResult } from "../contracts/monitoring.js";
import { messageOf, quoted } from "../errors.js";
import { storableText } from "../text/encoding.js";
import { isWebUrl, type ProbeTarget, withoutLogin } from "./definition.js";

/** Asked before each connection. Gives the addresses to use for the host, or throws to refuse it. */
export type Admit = (host: string, port: number) => Promise<[LookupAddress, ...LookupAddress[]]>;

type HttpTarget = NonNullable<ProbeTarget["http"]>;

interface Attempt {
  signal: AbortSignal;
  admit: Admit | undefined;
  statusCode?: number | undefined;
}

const MOST_REDIRECTS = 5;
const MOST_BODY_BYTES = 4 * 1024 * 1024;

const unbracketed = (host: string): string => host.replace(/^\[|\]$/g, "");

/** Never rejects: whatever goes wrong is the result. Each check makes a new connection, as a new client would. */
export async function runCheck({ http, tcp }: ProbeTarget, admit?: Admit): Promise<CheckResult> {
  const timeout = http?.requestTimeout ?? tcp!.connectTimeout;
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeout * 1000);
  const attempt: Attempt = { signal: abort.signal, admit };
  const [ts, began] = [Date.now(), performance.now()];
  let error: string | undefined;
  try {
    await (http ? checkHttp(http, attempt) : checkTcp(unbracketed(tcp!.host), tcp!.port, attempt));
  } catch (cause) {
    error = abort.signal.aborted
      ? `No answer within ${timeout} s.`
      : storableText(messageOf(cause).slice(0, 500));
  } finally {
    clearTimeout(timer);
  }
  const latencyMs = Math.round((performance.now() - began) * 10) / 10;
  return { ts, ok: error === undefined, latencyMs, statusCode: attempt.statusCode, error };
}

async function lookupFor(
  host: string,
  port: number,
  { signal, admit }: Attempt,
): Promise<LookupFunction | undefined> {
  if (!admit) return undefined;
  const late = once(signal, "abort").then(() => Promise.reject(signal.reason));
  const addresses = await Promise.race([admit(host, port), late]);
  const [{ address, family }] = addresses;
  return (_host, { all }, found) => setImmediate(found, null, all ? addresses : address, family);
}

async function checkTcp(host: string, port: number, attempt: Attempt): Promise<void> {
  const socket = connect({
    host,
    port,
    signal: attempt.signal,
    lookup: await lookupFor(host, port, attempt),
  });
  try {
    await once(socket, "connect");
  } finally {
    socket.destroy();
  }
}

async function checkHttp(target: HttpTarget, attempt: Attempt): Promise<void> {
  const expected = [target.expectStatus].flat();
  let url = new URL(target.url);
  for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
    const response = await get(url, attempt);
    try {
      const status = (attempt.statusCode = response.statusCode ?? 0);
      if (expected.includes(status)) return await findInBody(response, target.expectBodyContains);
      const { location } = response.headers;
      if (status < 300 || status > 399 || !location)
        throw new Error(`The status is ${status}, not ${expected.slice(0, 5).join(" or ")}.`);
      url = redirected(url, location);
    } finally {
      response.destroy();
    }
  }
  throw new Error(`It redirects more than ${MOST_REDIRECTS} times.`);
}

/** The login follows a redirect within its origin, and no other. */
function redirected(from: URL, location: string): URL {
  const to = new URL(location, from);
  if (!isWebUrl(to.href)) throw new Error(`It redirects to ${quoted(location)}, which is not HTTP.`);
  const { username, password } = from;
  return to.origin === from.origin && !to.username ? Object.assign(to, { username, password }) : to;
}

async function get(url: URL, attempt: Attempt): Promise<IncomingMessage> {
  const isSecure = url.protocol === "https:";
  const lookup = await lookupFor(
    unbracketed(url.hostname),
    Number(url.port) || (isSecure ? 443 : 80),
    attempt,
  );
  const options = {
    signal: attempt.signal,
    lookup,
    agent: false,
    // Node's own decoding throws on a password with a bare "%".
    auth: url.username || url.password ? unescape(`${url.username}:${url.password}`) : undefined,
    headers: { "user-agent": "Tidegate probe" },
  };
  return new Promise((resolve, reject) => {
    (isSecure ? httpsRequest : httpRequest)(withoutLogin(url), options, resolve).on("error", reject).end();
  });
}

/** Holds no more of the body than one chunk, and stops at the first match. */
async function findInBody(response: IncomingMessage, text: string | undefined): Promise<void> {
  if (!text) return;
  const wanted = Buffer.from(text);
  let window = Buffer.alloc(0);
  let read = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    window = Buffer.concat([window.subarray(-wanted.length), chunk.subarray(0, MOST_BODY_BYTES - read)]);
    if (window.includes(wanted)) return;
    if ((read += chunk.length) > MOST_BODY_BYTES)
      throw new Error(`The first ${MOST_BODY_BYTES} bytes of the body do not contain ${quoted(text)}.`);
  }
  throw new Error(`The body does not contain ${quoted(text)}.`);
}
