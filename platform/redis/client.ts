import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { Cluster, Redis, RedisOptions } from "ioredis";
import { withDeadline } from "../../core/pacing/async.js";
import { cannotStart, GatewayError, messageOf } from "../../core/errors.js";
import { parseRedisUrl, REDIS_URL_FORM, type RedisLocation } from "../../core/net/redis-url.js";

export type RedisClient = Redis | Cluster;

const ANSWER_TIMEOUT_MS = 5000;
const retryStrategy = (attempt: number): number => Math.min(attempt * 100, 1000);

/** Commands fail at once while Redis is away: callers decide what to hold, within their own bounds. */
const FAIL_FAST = {
  enableOfflineQueue: false,
  enableAutoPipelining: true,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  commandTimeout: ANSWER_TIMEOUT_MS,
  socketTimeout: ANSWER_TIMEOUT_MS,
} satisfies RedisOptions;

// ioredis words a lost connection in terms of its own options.
const NOT_CONNECTED = /enableOfflineQueue|maxRetriesPerRequest/;

export const redisUnavailable = (cause: unknown): GatewayError =>
  new GatewayError("unavailable", {
    problem: `Redis is unavailable (${NOT_CONNECTED.test(messageOf(cause)) ? "not connected" : messageOf(cause)}).`,
    fix: "Try again shortly.",
    cause,
  });

/** One server, the master that sentinels name, or the cluster that the server turns out to be part of. */
export async function connectRedis(url: string): Promise<RedisClient> {
  const first = await connectToNode(url);
  if (!(await describeRedis(first)).isCluster) return first;
  first.disconnect();
  return connected(url, await clusterOf(url, FAIL_FAST));
}

/** An ACL with -@dangerous forbids INFO. HELLO is always allowed, but older servers lack it. */
export async function describeRedis(
  client: RedisClient,
): Promise<{ version: string | undefined; isCluster: boolean; hasInfo: boolean }> {
  const info = await client.info().catch(() => undefined);
  const text = info ?? JSON.stringify(await client.call("HELLO").catch(() => ""));
  return {
    version: /(?:redis_version:|"version".")([\d.]+)/.exec(text)?.[1],
    isCluster: /cluster_enabled:1|"mode"."cluster"/.test(text),
    hasInfo: info !== undefined,
  };
}

/**
 * A connection for pub/sub. In a cluster every process takes the node that has the first slot, so
 * that events keep their order and their listeners can be counted.
 */
export async function connectForEvents(url: string, client: RedisClient): Promise<Redis> {
  if (!("slots" in client)) return connectToNode(url);
  const { Redis } = await import("ioredis");
  const tls = tlsOf(locationOf(url));
  const chosen = (): Pick<RedisOptions, "host" | "port" | "tls"> => {
    const [, host, port] = /^(.*):(\d+)$/.exec(client.slots[0]?.[0] ?? "") ?? [];
    return port ? { host, port: Number(port), tls: naming(host, tls) } : {};
  };
  const redis = new Redis({ ...optionsOf(locationOf(url)), ...FAIL_FAST, ...chosen() });
  redis.on("reconnecting", () => Object.assign(redis.options, chosen()));
  return connected(url, redis);
}

/** For BullMQ, which waits in blocking commands and resends by itself. The caller disconnects a cluster. */
export async function connectionForJobs(url: string): Promise<RedisOptions | Cluster> {
  const client = await connectRedis(url);
  const { hasInfo } = await describeRedis(client);
  client.disconnect();
  // Longer than BullMQ ever blocks, so only a connection that was cut in silence reaches it.
  const socketTimeout = 12_000;
  if ("slots" in client)
    return connected(url, await clusterOf(url, { maxRetriesPerRequest: null, socketTimeout }));
  return { ...optionsOf(locationOf(url)), lazyConnect: false, socketTimeout, enableReadyCheck: hasInfo };
}

/** Where it is, without credentials. */
export function addressOf(url: string): string {
  const { nodes, masterName, db } = locationOf(url);
  return [nodes.map(({ host, port }) => `${host}:${port}`).join(), masterName, db]
    .filter((part) => part !== undefined)
    .join("/");
}

/** Each way in which Redis is set to lose what it acknowledged, and the settings that it does not show. */
export async function durabilityWarnings(client: RedisClient): Promise<string[]> {
  const wanted = { appendonly: "yes", appendfsync: "always", "maxmemory-policy": "noeviction" };
  const [warnings, hidden] = [new Set<string>(), new Set<string>()];
  for (const node of mastersOf(client)) {
    for (const [name, value] of Object.entries(wanted)) {
      // Hosted services often forbid CONFIG.
      const [, found] = (await node.config("GET", name).catch(() => [])) as string[];
      if (found === undefined) hidden.add(`${name} ${value}`);
      else if (found !== value)
        warnings.add(`Redis has ${name} ${found}, so it can lose acknowledged messages. Set it to ${value}.`);
    }
  }
  if (hidden.size > 0) {
    warnings.add(
      `Redis does not answer CONFIG GET, so its durability could not be checked. Make sure that it has ${[...hidden].join(", ")}.`,
    );
  }
  return [...warnings];
}

export async function pingRedis(client: RedisClient): Promise<void> {
  await Promise.all(
    [client, ...("slots" in client ? mastersOf(client) : [])].map((node) => node.ping()),
  ).catch((error: unknown) => Promise.reject(redisUnavailable(error)));
}

const mastersOf = (client: RedisClient): Redis[] => ("slots" in client ? client.nodes("master") : [client]);

function locationOf(url: string): RedisLocation {
  const location = parseRedisUrl(url);
  if (!location) throw cannotStart("REDIS_URL is not valid.", `It must be ${REDIS_URL_FORM}.`);
  return location;
}

function optionsOf(location: RedisLocation): RedisOptions {
  const { nodes, masterName, db, username, password, options } = location;
  const tls = tlsOf(location);
  const common = {
    db,
    username,
    password,
    tls,
    lazyConnect: true,
    connectTimeout: ANSWER_TIMEOUT_MS,
    retryStrategy,
    // Before version 7, Redis puts words of its own in front of an error in a script.
    reconnectOnError: (error: Error) => /\bREADONLY\b/.test(error.message),
  };
  if (!masterName) return { ...common, ...nodes[0], tls: naming(nodes[0]?.host, tls) };
  return {
    ...common,
    name: masterName,
    sentinels: nodes,
    sentinelUsername: options.sentinelUsername,
    sentinelPassword: options.sentinelPassword,
    sentinelTLS: nodes.every(({ host }) => host === nodes[0]?.host) ? naming(nodes[0]?.host, tls) : tls,
    enableTLSForSentinelMode: location.isTls,
    sentinelCommandTimeout: ANSWER_TIMEOUT_MS,
    // Leaves the old master as soon as the sentinels announce a new one.
    failoverDetector: true,
  };
}

/** Node sends no server name (SNI) unless told to, and hosted services choose the database by it. */
const naming = (
  host: string | undefined,
  tls: ConnectionOptions | undefined,
): ConnectionOptions | undefined => (tls && host && !isIP(host) ? { servername: host, ...tls } : tls);

function tlsOf({
  isTls,
  options: { ca, cert, key, servername },
}: RedisLocation): ConnectionOptions | undefined {
  if (!isTls) return undefined;
  const read = (path: string | undefined): Buffer | undefined => (path ? readFileSync(path) : undefined);
  try {
    return { ca: read(ca), cert: read(cert), key: read(key), ...(servername && { servername }) };
  } catch (error) {
    throw cannotStart(`A file in REDIS_URL cannot be read (${messageOf(error)}).`, "Check ca, cert and key.");
  }
}

/** Of several nodes, the first that answers. */
async function connectToNode(url: string): Promise<Redis> {
  const { Redis } = await import("ioredis");
  const location = locationOf(url);
  const tries = location.masterName
    ? [location]
    : location.nodes.map((node) => ({ ...location, nodes: [node] }));
  for (const attempt of tries.slice(0, -1)) {
    const redis = await connected(url, new Redis({ ...optionsOf(attempt), ...FAIL_FAST })).catch(
      () => undefined,
    );
    if (redis) return redis;
  }
  return connected(url, new Redis({ ...optionsOf(tries.at(-1) ?? location), ...FAIL_FAST }));
}

async function clusterOf(url: string, behaviour: RedisOptions): Promise<Cluster> {
  const { Cluster } = await import("ioredis");
  const location = locationOf(url);
  const { username, password, connectTimeout } = optionsOf(location);
  const tls = tlsOf(location);
  const { enableOfflineQueue = true, enableAutoPipelining = false, ...forNodes } = behaviour;
  const cluster = new Cluster(location.nodes, {
    lazyConnect: true,
    enableOfflineQueue,
    enableAutoPipelining,
    clusterRetryStrategy: retryStrategy,
    slotsRefreshInterval: ANSWER_TIMEOUT_MS,
    // A certificate names the host, not its address.
    dnsLookup: (host, found) => found(null, host),
    redisOptions: { username, password, tls, connectTimeout, ...forNodes },
  });
  return prepareNodes(cluster, tls);
}

/**
 * Each node is asked for by its own name.
 * On an ASK redirect ioredis sends ASKING and drops the promise, whose rejection would end the
 * process. The command behind it fails too, and reports the cause. BullMQ waits on a duplicate.
 */
function prepareNodes(cluster: Cluster, tls: ConnectionOptions | undefined): Cluster {
  const duplicate = cluster.duplicate.bind(cluster);
  cluster.duplicate = ((...args) => prepareNodes(duplicate(...args) as Cluster, tls)) as Cluster["duplicate"];
  return cluster.on("+node", (node: Redis) => {
    node.options.tls = naming(node.options.host, tls);
    const asking = node.asking.bind(node);
    node.asking = () => {
      const answer = asking();
      answer.catch(() => undefined);
      return answer;
    };
  });
}

async function connected<Client extends RedisClient>(url: string, client: Client): Promise<Client> {
  let lastError: unknown;
  (client as Redis).on("error", (error) => (lastError = error));
  try {
    await withDeadline(client.connect(), 2 * ANSWER_TIMEOUT_MS, () => new Error("no answer"));
    return client;
  } catch (error) {
    client.disconnect();
    throw cannotStart(
      `Cannot connect to Redis at ${addressOf(url)} (${messageOf(lastError ?? error)}).`,
      "Check that it runs and that REDIS_URL is right.",
    );
  }
}
