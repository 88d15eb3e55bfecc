import { LRUCache } from "lru-cache";

/** Keeps the `most` entries that were used last. The library's own `max` would allocate all its slots at once. */
export const boundedCache = <Value extends {}>(
  most: number,
  options?: Pick<LRUCache.OptionsBase<string, Value, unknown>, "ttl" | "dispose">,
): LRUCache<string, Value> => new LRUCache({ maxSize: most, sizeCalculation: () => 1, ...options });
