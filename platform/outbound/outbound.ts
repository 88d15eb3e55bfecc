import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { networkInterfaces } from "node:os";
import { connect as connectTls } from "node:tls";
import { LRUCache } from "lru-cache";
import { GatewayError, quoted } from "../../core/errors.js";
import { isSocketFolder } from "../../core/net/postgres-url.js";
import { parseRedisUrl } from "../../core/net/redis-url.js";
import { ownTarget } from "../postgres/connecting/target.js";
import { refusalOf, type Target } from "./address-check.js";

export interface TlsOptions {
  /** Accepts any certificate. */
  insecure?: boolean | undefined;
  /** PEM text. */
  ca?: string | undefined;
  cert?: string | undefined;
  key?: string | undefined;
}

export interface Destination {
  tenantId: string;
  host: string;
  port: number;
}

interface Parts {
  databaseUrl: string;
  redisUrl: string | undefined;
  mayUsePrivate(tenantId: string): Promise<boolean>;
}

const CONNECT_MS = 10_000;
const OWN_ADDRESSES_MS = 30_000;

const withoutBrackets = (host: string): string => host.replace(/^\[|]$/g, "");

/** The one way out of the server for addresses that users choose. */
export class Outbound {
  private readonly storeAddresses = new LRUCache<string, LookupAddress[]>({
    max: 100,
    ttl: OWN_ADDRESSES_MS,
    fetchMethod: (host) => lookup(host, { all: true }),
  });

  constructor(private readonly parts: Parts) {}

  /** The host's addresses, IPv4 first, if all are allowed. Connect to these, never to the name again. */
  async resolve({ tenantId, host, port }: Destination): Promise<[LookupAddress, ...LookupAddress[]]> {
    const [first, ...rest] = (await lookup(withoutBrackets(host), { all: true })).sort(
      (a, b) => a.family - b.family,
    );
    if (!first) throw new Error(`${quoted(host)} has no address.`);
    const policy = {
      mayUsePrivate: await this.parts.mayUsePrivate(tenantId),
      ownStores: await this.ownStores(port),
      localAddresses: Object.values(networkInterfaces()).flatMap((list = []) =>
        list.map(({ address }) => address),
      ),
    };
    for (const { address } of [first, ...rest]) {
      const refusal = refusalOf({ address, port }, policy);
      if (refusal)
        throw new GatewayError("forbidden", { problem: `${quoted(host)} port ${port} is ${refusal}.` });
    }
    return [first, ...rest];
  }

  /** A connected socket; with `tls`, one whose certificate was checked against the host's name. */
  async connect(
    destination: Destination,
    { tls, timeoutMs = CONNECT_MS }: { tls?: TlsOptions | undefined; timeoutMs?: number } = {},
  ): Promise<Socket> {
    const addresses = await this.resolve(destination);
    const host = withoutBrackets(destination.host);
    const options = {
      host,
      port: destination.port,
      autoSelectFamily: true,
      lookup: (_host: string, _options: object, found: (error: null, all: LookupAddress[]) => void) =>
        found(null, addresses),
    };
    const socket = tls
      ? connectTls({
          ...options,
          ca: tls.ca,
          cert: tls.cert,
          key: tls.key,
          rejectUnauthorized: !tls.insecure,
          servername: isIP(host) ? undefined : host,
        })
      : connect(options);
    const problem = `${quoted(host)} port ${destination.port} took no connection within ${timeoutMs} ms.`;
    const timer = setTimeout(() => socket.destroy(new GatewayError("timeout", { problem })), timeoutMs);
    socket.on("error", () => undefined).setNoDelay();
    await once(socket, tls ? "secureConnect" : "connect").finally(() => clearTimeout(timer));
    return socket;
  }

  private async ownStores(port: number): Promise<Target[]> {
    const { databaseUrl, redisUrl } = this.parts;
    const nodes = [
      ...(databaseUrl ? postgresNodes(databaseUrl) : []),
      ...(parseRedisUrl(redisUrl ?? "")?.nodes ?? []),
    ];
    const targets: Target[] = [];
    for (const { host } of nodes.filter((node) => node.port === port)) {
      for (const { address } of (await this.storeAddresses.fetch(host)) ?? [])
        targets.push({ address, port });
    }
    return targets;
  }
}

function postgresNodes(url: string): { host: string; port: number }[] {
  // Behind a Unix socket, the store runs on this machine.
  return ownTarget(url).hosts.map(({ host, hostaddr = host, port }) => ({
    host: isSocketFolder(hostaddr) ? "localhost" : hostaddr,
    port,
  }));
}
