import { LRUCache } from "lru-cache";
import type { Agent } from "undici";
import { invalid, quoted } from "../../core/errors.js";
import { USER_AGENT } from "../../core/net/user-agent.js";
import { Exchange, type HttpAnswer, type Reading } from "./exchange.js";
import type { Outbound, TlsOptions } from "./outbound.js";

export interface HttpRequest {
  tenantId: string;
  url: string;
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer | undefined;
  /** For the whole exchange, redirects included. */
  timeoutMs: number;
  /** Default: 1 MiB. */
  maxBytes?: number;
  /** Default: 5. With 0, a redirect is the answer. */
  maxRedirects?: number;
  tls?: TlsOptions;
}

export type { HttpAnswer };

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const SAFE_FOR_ANY_ORIGIN = /^(content-type|accept|user-agent)$/i;

export function httpUrl(text: string, base?: URL): URL {
  const url = URL.parse(text, base?.href);
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw invalid(`${quoted(text)} is not an http:// or https:// URL.`);
}

interface Address {
  url: URL;
  origin: string;
  path: string;
}

const addressOf = (url: URL): Address => ({ url, origin: url.origin, path: url.pathname + url.search });

const isRedirect = ({ status, headers }: HttpAnswer): boolean =>
  REDIRECTS.has(status) && typeof headers.location === "string";

const never = (): boolean => false;

/** HTTP whose every connection passes the address check, so each redirect does too. */
export class OutboundHttp {
  private readonly agents = new LRUCache<string, Agent>({
    max: 200,
    dispose: (agent) => void agent.close().catch(() => undefined),
  });
  /** By tenant. */
  private readonly readings = new LRUCache<string, Reading>({ max: 2048, memoMethod: () => ({ bytes: 0 }) });
  /** Calls in a row mostly go to one URL. */
  private last: { text: string; address: Address } | undefined;

  constructor(private readonly outbound: Outbound) {}

  async request(request: HttpRequest): Promise<HttpAnswer> {
    const { tenantId, tls = {}, timeoutMs, maxBytes = 1 << 20 } = request;
    // One for each tenant: a connection that one of them may make is never reused by another.
    const key = `${tenantId} ${timeoutMs} ${JSON.stringify(tls)}`;
    const agent = this.agents.get(key) ?? (await this.createAgent(key, request));
    const reading = this.readings.memo(tenantId);
    if (this.last?.text !== request.url)
      this.last = { text: request.url, address: addressOf(httpUrl(request.url)) };
    let { address } = this.last;
    let { method = "GET", body } = request;
    let headers = withDefaults(request.headers ?? {}, address.url);
    const startedAt = Date.now();
    for (let left = request.maxRedirects ?? 5, leftMs = timeoutMs; ; left--) {
      const isFollowed = left === 0 ? never : isRedirect;
      const exchange = new Exchange({ maxBytes, timeoutMs, leftMs, isFollowed }, reading);
      agent.dispatch({ origin: address.origin, path: address.path, method, headers, body }, exchange);
      const answer = await exchange.result;
      if (!isFollowed(answer)) return answer;
      const next = addressOf(httpUrl(answer.headers.location as string, address.url));
      if (next.origin !== address.origin)
        headers = Object.fromEntries(
          Object.entries(headers).filter(([name]) => SAFE_FOR_ANY_ORIGIN.test(name)),
        );
      if (answer.status < 307 && method !== "HEAD") [method, body] = ["GET", undefined];
      [address, leftMs] = [next, Math.max(1, timeoutMs - (Date.now() - startedAt))];
    }
  }

  private async createAgent(key: string, { tenantId, tls = {}, timeoutMs }: HttpRequest): Promise<Agent> {
    const { Agent } = await import("undici");
    const agent =
      this.agents.get(key) ??
      new Agent({
        // An exchange has one timer for all of it.
        headersTimeout: 0,
        bodyTimeout: 0,
        connect: ({ hostname, port, protocol }, done) => {
          const isSecure = protocol === "https:";
          const destination = { tenantId, host: hostname, port: Number(port) || (isSecure ? 443 : 80) };
          this.outbound.connect(destination, { tls: isSecure ? tls : undefined, timeoutMs }).then(
            (socket) => done(null, socket),
            (error: Error) => done(error, null),
          );
        },
      });
    this.agents.set(key, agent);
    return agent;
  }
}

function withDefaults(given: Record<string, string>, { username, password }: URL): Record<string, string> {
  const hasAgent = Object.keys(given).some((name) => name.length === 10 && /^user-agent$/i.test(name));
  const headers = hasAgent ? given : Object.assign({}, USER_AGENT, given);
  if (!username) return headers;
  const login = `${decodeURIComponent(username)}:${decodeURIComponent(password)}`;
  return { authorization: `Basic ${Buffer.from(login).toString("base64")}`, ...headers };
}
