import { type Deferred, deferred } from "../../core/pacing/async.js";
import { databaseUnavailable } from "./errors.js";

interface Group<Value> {
  askers: number;
  keys: string[];
  found: Deferred<Map<string, Value>>;
}

const ASKERS_PER_QUERY = 500;
const MOST_GROUPS = 100;

/**
 * While one query is under way, all who ask gather for the next. So a fleet that logs in at once
 * takes a few queries and one connection. Nobody gets the answer of a query that began before they asked.
 */
export class GroupedLookup<Value> {
  private readonly waiting: Group<Value>[] = [];
  private isLoading = false;

  constructor(private readonly load: (keys: string[]) => Promise<Map<string, Value>>) {}

  /** The values of those keys that have one, in their order. */
  async find(keys: string[]): Promise<Value[]> {
    let group = this.waiting.at(-1);
    if (!group || group.askers >= ASKERS_PER_QUERY) {
      if (this.waiting.length >= MOST_GROUPS) throw databaseUnavailable("too many queries are waiting");
      this.waiting.push((group = { askers: 0, keys: [], found: deferred() }));
    }
    group.askers++;
    group.keys.push(...keys);
    if (!this.isLoading) void this.loadAll();
    const found = await group.found.promise;
    return keys.map((key) => found.get(key)).filter((value) => value !== undefined);
  }

  private async loadAll(): Promise<void> {
    this.isLoading = true;
    for (let group; (group = this.waiting.shift());) {
      try {
        group.found.resolve(await this.load(group.keys));
      } catch (error) {
        // The others would wait for the same failure, one time-out after another.
        for (const { found } of [group, ...this.waiting.splice(0)]) found.reject(error);
      }
    }
    this.isLoading = false;
  }
}
