import { cannotStart, messageOf } from "../../core/errors.js";
import { connectForEvents, describeRedis, type RedisClient } from "./client.js";

/** The queue reads streams by exclusive ranges, which came with this version. */
const OLDEST_REDIS = "6.2";

/** What the queue and BullMQ run, mostly inside scripts, by the arguments that follow the key. */
const COMMANDS: [names: string, rest: string[]][] = [
  ["exists get hgetall hlen incr llen lpop persist pttl rpop scard smembers type xlen zcard zpopmin", []],
  ["decrby hdel hexists hget hmget incrby lindex lpos lpush pexpire rpush sadd", ["1"]],
  ["set sismember srem xdel zrem zscore", ["1"]],
  [
    "hincrby hmset hset lrange lrem ltrim xrange xtrim zadd zcount zrange zrangebyscore zrevrange",
    ["1", "1"],
  ],
  ["zremrangebyrank zremrangebyscore zrevrangebyscore", ["1", "1"]],
  ["xadd", ["*", "1", "1"]],
  // A negative time is refused at once.
  ["bzpopmin", ["-1"]],
  ["del", []],
];

/** Refuses a Redis that would take messages and never give them back, or never run a job. */
export async function checkRedisSuits(client: RedisClient, url: string, keyPrefix: string): Promise<void> {
  const { version } = await describeRedis(client);
  if (version && version.localeCompare(OLDEST_REDIS, "en", { numeric: true }) < 0)
    throw cannotStart(`Redis ${version} is too old.`, `Use version ${OLDEST_REDIS} or later.`);

  const [key, jobKey, channel] = [`${keyPrefix}:trial`, `{${keyPrefix}:jobs}:trial`, `${keyPrefix}:bus`];
  // Rights are checked first, so any other error says that a command is allowed.
  const denied = new Set<string>();
  const attempt = (what: string, answer: Promise<unknown>): Promise<unknown> =>
    answer.catch((error: unknown) => /NOPERM|unknown command/.test(messageOf(error)) && denied.add(what));
  await attempt(`read ${key}`, client.get(key));
  await attempt(`read ${jobKey}`, client.get(jobKey));
  if (denied.size === 0) {
    await Promise.all([
      attempt("EVAL", client.eval("return 1", 1, key)),
      attempt("EVALSHA", client.evalsha("0", 1, key)),
      attempt("RPOPLPUSH", client.rpoplpush(jobKey, jobKey)),
      ...COMMANDS.flatMap(([names, rest]) =>
        names.split(" ").map((name) => attempt(name.toUpperCase(), client.call(name, jobKey, ...rest))),
      ),
    ]);
  }
  const events = await connectForEvents(url, client);
  await attempt(`PUBLISH to ${channel}`, events.publish(channel, ""));
  await attempt(`SUBSCRIBE to ${channel}`, events.subscribe(channel));
  events.disconnect();
  if (denied.size === 0) return;
  throw cannotStart(
    `The Redis user may not ${[...denied].join(", ")}, which the queue and the jobs need.`,
    "Give it these rules: ~tidegate:* ~{tidegate:* &tidegate:* +@all -@dangerous",
  );
}
