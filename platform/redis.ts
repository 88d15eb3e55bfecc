import type { Redis } from "ioredis";
import { cannotStart, GatewayError, messageOf } from "../core/errors.js";
import type { Logger } from "./log.js";

const ANSWER_TIMEOUT_MS = 5000;

export const redisUnavailable = (cause: unknown): GatewayError =>
  new GatewayError("unavailable", {
    // ioredis words a lost connection in terms of its own options.
    problem: `Redis is unavailable (${/enableOfflineQueue|maxRetriesPerRequest/.test(messageOf(cause)) ? "not connected" : messageOf(cause)}).`,
    fix: "Try again shortly.",
    cause,
  });

/** Commands fail at once while Redis is away: callers decide what to hold, within their own bounds. */
export async function connectRedis(url: string): Promise<Redis> {
  const { Redis } = await import("ioredis");
  const redis = new Redis(url, {
    lazyConnect: true,
    enableOfflineQueue: false,
    enableAutoPipelining: true,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    maxRetriesPerRequest: 0,
    connectTimeout: ANSWER_TIMEOUT_MS,
    commandTimeout: ANSWER_TIMEOUT_MS,
    socketTimeout: ANSWER_TIMEOUT_MS,
    retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
    reconnectOnError: (error) => error.message.startsWith("READONLY"),
  });
  let lastError: unknown;
  redis.on("error", (error) => (lastError = error));
  try {
    await redis.connect();
  } catch (error) {
    redis.disconnect();
    throw cannotStart(
      `Cannot connect to Redis at ${addressOf(url)} (${messageOf(lastError ?? error)}).`,
      "Check that it runs and that REDIS_URL is right.",
    );
  }
  return redis;
}

/** A URL without its credentials. */
export function addressOf(url: string): string {
  const { hostname, port, pathname } = new URL(url);
  return `${hostname}:${port || 6379}/${pathname.slice(1) || 0}`;
}

export async function warnIfNotDurable(redis: Redis, log: Logger): Promise<void> {
  const wanted = { appendonly: "yes", appendfsync: "always", "maxmemory-policy": "noeviction" };
  for (const [name, value] of Object.entries(wanted)) {
    // Hosted services often forbid CONFIG.
    const reply = (await redis.config("GET", name).catch(() => [])) as string[];
    if (reply[1] !== undefined && reply[1] !== value) {
      log.warn(`Redis has ${name} ${reply[1]}, so it can lose acknowledged messages. Set it to ${value}.`);
    }
  }
}

export async function pingRedis(redis: Redis): Promise<void> {
  await redis.ping().catch((error: unknown) => Promise.reject(redisUnavailable(error)));
}
