import { LRUCache } from "lru-cache";
import type { Agent, Dispatcher } from "undici";
import { GatewayError, invalid, quoted } from "../../core/errors.js";
import { USER_AGENT } from "../../core/net/user-agent.js";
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

export interface HttpAnswer {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
}

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const SAFE_FOR_ANY_ORIGIN = /^(content-type|accept|user-agent)$/i;

export function httpUrl(text: string, base?: URL): URL {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw invalid(`${quoted(text)} is not an http:// or https:// URL.`);
}

/** HTTP whose every connection passes the address check, so each redirect does too. */
export class OutboundHttp {
  private readonly agents = new LRUCache<string, Agent>({
    max: 200,
    dispose: (agent) => void agent.close().catch(() => undefined),
  });

  constructor(private readonly outbound: Outbound) {}

  async request(request: HttpRequest): Promise<HttpAnswer> {
    const agent = await this.agentFor(request);
    const signal = AbortSignal.timeout(request.timeoutMs);
    try {
      return await follow(agent, request, signal);
    } catch (error) {
      if (!signal.aborted) throw error;
      throw new GatewayError("timeout", { problem: `No answer came within ${request.timeoutMs} ms.` });
    }
  }

  /** One for each tenant: a connection that one of them may make is never reused by another. */
  private async agentFor({ tenantId, tls = {}, timeoutMs }: HttpRequest): Promise<Agent> {
    const { Agent } = await import("undici");
    const key = JSON.stringify([tenantId, tls, timeoutMs]);
    const agent =
      this.agents.get(key) ??
      new Agent({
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

async function follow(agent: Agent, request: HttpRequest, signal: AbortSignal): Promise<HttpAnswer> {
  let { method = "GET", headers = {}, body } = request;
  let url = httpUrl(request.url);
  if (!Object.keys(headers).some((name) => /^user-agent$/i.test(name)))
    headers = { ...USER_AGENT, ...headers };
  if (url.username) {
    const login = `${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`;
    headers = { authorization: `Basic ${Buffer.from(login).toString("base64")}`, ...headers };
  }
  for (let left = request.maxRedirects ?? 5; ; left--) {
    const answer = await agent.request({
      origin: url.origin,
      path: url.pathname + url.search,
      method,
      headers,
      body,
      signal,
    });
    const {
      statusCode: status,
      headers: { location },
    } = answer;
    if (left === 0 || !REDIRECTS.has(status) || typeof location !== "string")
      return { status, headers: answer.headers, body: await readBody(answer, request.maxBytes ?? 1 << 20) };
    await answer.body.dump();
    const next = httpUrl(location, url);
    if (next.origin !== url.origin)
      headers = Object.fromEntries(
        Object.entries(headers).filter(([name]) => SAFE_FOR_ANY_ORIGIN.test(name)),
      );
    if (status < 307 && method !== "HEAD") [method, body] = ["GET", undefined];
    url = next;
  }
}

async function readBody({ body }: Dispatcher.ResponseData, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    if ((bytes += chunk.length) > maxBytes)
      throw new GatewayError("over_limit", { problem: `The answer is over the limit of ${maxBytes} bytes.` });
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
