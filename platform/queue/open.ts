import { cannotStart } from "../../core/errors.js";
import type { Settings } from "../../core/settings.js";
import { Bus, RedisBus } from "../bus.js";
import { readFact, writeFact } from "../installation/facts.js";
import type { Logger } from "../observability/log.js";
import type { Database, Sql } from "../postgres/database.js";
import { LOCKS } from "../postgres/locks.js";
import type { ServerLock } from "../postgres/server-lock.js";
import {
  addressOf,
  connectForEvents,
  connectRedis,
  durabilityWarnings,
  type RedisClient,
} from "../redis/client.js";
import { checkRedisSuits } from "../redis/requirements.js";
import { JournalQueue } from "./journal.js";
import { ALL_PARTITIONS, type Queue } from "./queue.js";
import { StreamQueue } from "./streams.js";

export interface Messaging {
  queue: Queue;
  bus: Bus;
  /** Absent on the journal. */
  redis?: { client: RedisClient; url: string; keyPrefix: string };
  close(): Promise<void>;
}

interface Parts {
  settings: Settings;
  database: Database;
  lock: ServerLock;
  log: Logger;
}

/** The address of a Redis that may hold messages, or null. */
export const UNDRAINED_REDIS = "undrainedRedis";

/** Keeps installations that share a Redis apart. */
export const keyPrefixOf = async (sql: Sql): Promise<string> =>
  `tidegate:${await readFact<string>(sql, "id")}`;

/** Opens the queue that the settings choose, without stranding messages in the one used before. */
export async function openMessaging(parts: Parts): Promise<Messaging> {
  const { settings, database, log } = parts;
  const journal = new JournalQueue(database, settings.queueMaxBytes);
  if (!settings.redisUrl) await leaveOtherRedis(database, parts);
  const messaging = settings.redisUrl
    ? await openRedis(settings.redisUrl, journal, parts)
    : { queue: journal, bus: new Bus(log), close: () => journal.close() };
  database.publishOn(messaging.bus);
  return messaging;
}

async function openRedis(url: string, journal: JournalQueue, parts: Parts): Promise<Messaging> {
  const { settings, database, lock, log } = parts;
  const keyPrefix = await keyPrefixOf(database);
  const client = await connectRedis(url);
  try {
    await checkRedisSuits(client, url, keyPrefix);
    for (const warning of await durabilityWarnings(client)) log.warn(warning);
    const queue = new StreamQueue(client, keyPrefix, settings.queueMaxBytes);
    await database.transaction(async (transaction) => {
      await transaction.query("SELECT pg_advisory_xact_lock($1, 0)", [LOCKS.queueChoice]);
      await leaveOtherRedis(transaction, parts, client);
      await client.set(`${keyPrefix}:mark`, 1);
      await writeFact(transaction, UNDRAINED_REDIS, addressOf(url));
    });
    await moveEntries(journal, new StreamQueue(client, keyPrefix, Number.MAX_SAFE_INTEGER));
    const publisher = "slots" in client ? await connectForEvents(url, client) : client;
    const bus = await RedisBus.start(publisher, await connectForEvents(url, client), keyPrefix, log);
    const close = async (): Promise<void> => {
      await bus.close();
      try {
        if ((await lock.becomeOnly()) && (await queue.size()) === 0)
          await writeFact(database, UNDRAINED_REDIS, null);
      } finally {
        publisher.disconnect();
        client.disconnect();
      }
    };
    return { queue, bus, redis: { client, url, keyPrefix }, close };
  } catch (error) {
    client.disconnect();
    throw error;
  }
}

/**
 * The address of the Redis whose messages these settings give up, if any. Throws unless they say that
 * this is meant. `client` is connected to their own Redis.
 */
export async function abandonedRedis(
  sql: Sql,
  settings: Settings,
  client?: RedisClient,
): Promise<string | undefined> {
  const address = await readFact<string | null>(sql, UNDRAINED_REDIS);
  if (!address || (settings.redisUrl && address === addressOf(settings.redisUrl))) return undefined;
  // The mark shows the same Redis at a new address, as after a failover.
  if (await client?.exists(`${await keyPrefixOf(sql)}:mark`)) return undefined;
  if (!settings.abandonQueue) {
    throw cannotStart(
      `The Redis at ${address} may still hold messages that were acknowledged but not stored.`,
      "Start once more with that REDIS_URL and stop with Ctrl-C, which drains it; if it is gone for good, set TIDEGATE_ABANDON_QUEUE=true.",
    );
  }
  return address;
}

async function leaveOtherRedis(sql: Sql, { settings, log }: Parts, client?: RedisClient): Promise<void> {
  const address = await abandonedRedis(sql, settings, client);
  if (!address) return;
  log.warn(`Whatever the Redis at ${address} still holds is abandoned.`);
  await writeFact(sql, UNDRAINED_REDIS, null);
}

/** Safe to interrupt, or to run twice at once: the worker skips a batch that it has seen. */
async function moveEntries(from: Queue, to: Queue): Promise<void> {
  for (;;) {
    const entries = await from.read(ALL_PARTITIONS, 1);
    if (entries.length === 0) return;
    const failure = (await to.append(entries)).find(Boolean);
    if (failure) throw failure;
    await from.remove(entries);
  }
}
