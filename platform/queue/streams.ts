import { type RedisClient, redisUnavailable } from "../redis/client.js";
import {
  ALL_PARTITIONS,
  type Entry,
  MOST_ENTRIES_PER_READ,
  PARTITION_COUNT,
  type Queue,
  queueFull,
  type StoredEntry,
} from "./queue.js";

// An id can come again after Redis lost data, so an entry is known by its id and the start of its body.
const FIND = `
  local function find(id, start)
    local entry = redis.call('XRANGE', KEYS[1], id, id)[1]
    if entry and string.sub(entry[2][2], 1, #start) == start then return entry[2][2] end
  end`;

// KEYS are a partition's stream and the count of its bytes.
const SCRIPTS = {
  queueAppend: `
    if redis.call('XLEN', KEYS[1]) == 0 then redis.call('SET', KEYS[2], 0) end
    if tonumber(redis.call('GET', KEYS[2]) or 0) >= tonumber(ARGV[2]) then return 0 end
    redis.call('XADD', KEYS[1], '*', 'body', ARGV[1])
    redis.call('INCRBY', KEYS[2], #ARGV[1])
    return 1`,
  queueRead: `${FIND}
    local found, bytes, from = {}, 0, '-'
    if ARGV[3] and find(ARGV[3], ARGV[4]) then from = '(' .. ARGV[3] end
    while bytes < tonumber(ARGV[1]) and #found < 2 * tonumber(ARGV[2]) do
      local entry = redis.call('XRANGE', KEYS[1], from, '+', 'COUNT', 1)[1]
      if not entry then break end
      found[#found + 1] = entry[1]
      found[#found + 1] = entry[2][2]
      bytes = bytes + #entry[2][2]
      from = '(' .. entry[1]
    end
    return found`,
  // Deleting first keeps the script running when Redis is out of memory.
  queueRemove: `${FIND}
    local bytes = 0
    for i = 1, #ARGV, 2 do
      local body = find(ARGV[i], ARGV[i + 1])
      if body then
        redis.call('XDEL', KEYS[1], ARGV[i])
        bytes = bytes + #body
      end
    end
    if bytes > 0 then redis.call('DECRBY', KEYS[2], bytes) end
    return bytes`,
};

/** Enough of a body to hold its batch id. */
const IDENTIFYING_LENGTH = 42;

const identity = ({ ref, body }: StoredEntry): string[] => [
  ref,
  /^[ -~]*/.exec(body.slice(0, IDENTIFYING_LENGTH))?.[0] ?? "",
];

type Scripted = RedisClient &
  Record<keyof typeof SCRIPTS, (...args: (string | number)[]) => Promise<unknown>>;

/** The hash tag keeps a partition's keys on one node of a Redis Cluster. */
export const streamKey = (keyPrefix: string, partition: number): string =>
  `${keyPrefix}:queue:{${partition}}`;

/** The queue as one Redis stream per partition, for any number of processes. */
export class StreamQueue implements Queue {
  private readonly redis: Scripted;

  constructor(
    redis: RedisClient,
    private readonly keyPrefix: string,
    private readonly maxBytes: number,
  ) {
    for (const [name, lua] of Object.entries(SCRIPTS)) redis.defineCommand(name, { numberOfKeys: 2, lua });
    this.redis = redis as Scripted;
  }

  append(entries: Entry[]): Promise<(Error | undefined)[]> {
    return Promise.all(
      entries.map(({ partition, body }) =>
        this.run("queueAppend", partition, [body, this.maxBytes / PARTITION_COUNT]).then(
          (isTaken) => (isTaken ? undefined : queueFull()),
          (error: Error) => error,
        ),
      ),
    );
  }

  async read(partitions: number[], bytesEach: number, seen: StoredEntry[] = []): Promise<StoredEntry[]> {
    const replies = await Promise.all(
      partitions.map((partition) => {
        const last = seen.findLast((entry) => entry.partition === partition);
        return this.run("queueRead", partition, [
          bytesEach,
          MOST_ENTRIES_PER_READ,
          ...(last ? identity(last) : []),
        ]);
      }),
    );
    return partitions.flatMap((partition, index) => {
      const reply = replies[index] as string[];
      return reply.flatMap((ref, at) =>
        at % 2 === 0 ? [{ partition, ref, body: reply[at + 1] ?? "" }] : [],
      );
    });
  }

  async remove(entries: StoredEntry[]): Promise<void> {
    await Promise.all(
      [...new Set(entries.map(({ partition }) => partition))].map((partition) => {
        const own = entries.filter((entry) => entry.partition === partition);
        return this.run("queueRemove", partition, own.flatMap(identity));
      }),
    );
  }

  async size(): Promise<number> {
    const sizes = await Promise.all(
      ALL_PARTITIONS.map((partition) => this.redis.get(this.keys(partition)[1])),
    ).catch((error: unknown) => Promise.reject(redisUnavailable(error)));
    return sizes.reduce((sum, bytes) => sum + Math.max(0, Number(bytes)), 0);
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  private keys(partition: number): [stream: string, bytes: string] {
    const stream = streamKey(this.keyPrefix, partition);
    return [stream, `${stream}:bytes`];
  }

  private async run(
    script: keyof typeof SCRIPTS,
    partition: number,
    args: (string | number)[],
  ): Promise<unknown> {
    try {
      return await this.redis[script](...this.keys(partition), ...args);
    } catch (error) {
      throw redisUnavailable(error);
    }
  }
}
