import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import type { Batch } from "../../batch.js";
import type { NodeEnvironment, Visit } from "../../node.js";
import { textField } from "./fields.js";

export const cacheKey = z.object({
  level: z.enum(["chain", "global"]).default("chain"),
  key: z.string().min(1),
});

export const cacheKeys = z
  .array(cacheKey)
  .min(1)
  .describe(
    "Each has a `level` (`chain`, or `global` for all the tenant's chains) and a `key` template. A final `*` makes it a prefix.",
  );

export interface CacheEntry {
  /** As the user knows it, and as it is stored. */
  name: string;
  key: string;
  json: string | undefined;
}

export const cachePrefix = (level: string, { chainKey }: NodeEnvironment): string =>
  `${level === "chain" ? chainKey : ""}cache/`;

/** Finds what the keys name. A whole key that is not set gives an entry without a value. */
export function cacheFinder(
  keys: z.output<typeof cacheKeys>,
  environment: NodeEnvironment,
): (message: Message, batch: Batch, visit: Visit) => CacheEntry[] {
  // Only a star that the chain's author wrote is a wildcard.
  const wanted = keys.map(({ level, key }, at) => ({
    prefix: cachePrefix(level, environment),
    template: key,
    isPrefix: key.endsWith("*"),
    render: textField(`keys.${at}.key`, key.replace(/\*$/, "")),
  }));
  return (message, batch, visit) => {
    const [{ tenantId }, { state }] = [message.originator, batch.store];
    const entries: CacheEntry[] = [];
    for (const { prefix, template, isPrefix, render } of wanted) {
      const keyOf = (one: Message): string => prefix + render(one, visit);
      const start = keyOf(message);
      const hint = { name: prefix + template, prefix, alike: () => batch.peers.rendered(tenantId, keyOf) };
      const found = isPrefix
        ? state.readUnder<string>(tenantId, start, hint)
        : [{ key: start, value: state.read<string>(tenantId, start, hint) }];
      for (const { key, value } of found) entries.push({ name: key.slice(prefix.length), key, json: value });
    }
    return entries;
  };
}

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Reads a duration such as 1h30m. */
export function durationMs(text: string): number {
  const parts = Array.from(text.matchAll(/(\d+(?:\.\d+)?)(ms|s|m|h|d)/gy));
  if (parts.map(([part]) => part).join("") !== text)
    throw invalid("must be a duration such as 90s or 1h30m.");
  return Math.round(parts.reduce((sum, [, count, unit]) => sum + Number(count) * UNIT_MS[unit!]!, 0));
}
