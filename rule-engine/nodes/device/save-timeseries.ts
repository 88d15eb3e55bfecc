import { LRUCache } from "lru-cache";
import { z } from "zod";
import { quoted } from "../../../core/errors.js";
import { type Message, POST_TELEMETRY } from "../../../core/message.js";
import { plainReadings } from "../../../core/payload/plain.js";
import { checkType, isTypeChecked, readingsToSave } from "../../message-values.js";
import { defineNode, SUCCESS } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { noteActivity } from "./activity.js";
import { telemetryBuffer } from "./telemetry-buffer.js";

const MOST_REMEMBERED_INTERVALS = 100_000;

const deduplicationIntervalSecs = z.int().min(1).max(86_400).default(60);

const strategy = z
  .object({
    type: z.enum(["ON_EVERY_MESSAGE", "DEDUPLICATE", "SKIP"]).default("ON_EVERY_MESSAGE"),
    deduplicationIntervalSecs,
  })
  .prefault({});

const config = z.object({
  defaultTTL: z
    .int()
    .min(0)
    .default(0)
    .describe(
      "Seconds to keep the points, unless `metadata.TTL` says so. 0 leaves it to the profile and the tenant.",
    ),
  useServerTs: z.boolean().default(false).describe("Store at the time of arrival, not at `metadata.ts`."),
  skipLatestPersistence: z.boolean().default(false).describe("Leave the latest values as they are."),
  isTypeChecked,
  processingSettings: z
    .object({
      type: z
        .enum(["ON_EVERY_MESSAGE", "DEDUPLICATE", "WEBSOCKETS_ONLY", "ADVANCED"])
        .default("ON_EVERY_MESSAGE"),
      deduplicationIntervalSecs,
      timeseries: strategy,
      latest: strategy,
    })
    .prefault({})
    .describe(
      "Which messages are stored: all, an originator's first in each interval, or none. ADVANCED chooses for `timeseries` and `latest` apart.",
    ),
});

type Skips = (message: Message, ts: number) => boolean;

function skipsOf(
  settings: z.output<typeof config>["processingSettings"],
  part: "timeseries" | "latest",
): Skips {
  const { type, deduplicationIntervalSecs: seconds } =
    settings.type === "ADVANCED" ? settings[part] : settings;
  if (type !== "DEDUPLICATE") return () => type !== "ON_EVERY_MESSAGE";
  // Ids rather than marks, so that the first message is still the first when its batch is run again.
  const firsts = new LRUCache<string, string>({
    maxSize: MOST_REMEMBERED_INTERVALS,
    sizeCalculation: () => 1,
  });
  return ({ id, originator }, ts) => {
    const interval = `${originator.id} ${Math.floor(ts / (seconds * 1000))}`;
    if (!firsts.has(interval)) firsts.set(interval, id);
    return firsts.get(interval) !== id;
  };
}

function timeOf({ metadata, ts: arrivedAt }: Message): number {
  const ts = Number(metadata.ts ?? arrivedAt);
  if (Number.isSafeInteger(ts)) return ts;
  throw new Error(`metadata.ts is ${quoted(metadata.ts ?? "")}, not a time in ms.`);
}

function secondsOf(ttl: string): number {
  if (/^\s*\d+\s*$/.test(ttl)) return Number(ttl);
  throw new Error(`metadata.TTL is ${quoted(ttl)}, not a whole number of seconds.`);
}

export const saveTimeseries = defineNode({
  type: "saveTimeseries",
  doc: "Stores the message's keys as telemetry of its originator, at `metadata.ts`. The data may also be `{ts, values}`, which names its own time, or an array of either form. Of two values for one key and time, the last stays.",
  config,
  outputs: {
    Success: "It is stored with this batch.",
    Failure: "The data has none of these shapes, or a part of it cannot be stored.",
  },
  create({ defaultTTL, useServerTs, skipLatestPersistence, processingSettings, isTypeChecked: isChecked }) {
    const skipsHistory = skipsOf(processingSettings, "timeseries");
    const skipsLatest = skipsOf(processingSettings, "latest");
    return reading((message, batch) => {
      if (isChecked) checkType(message, POST_TELEMETRY);
      const ts = useServerTs ? message.ts : timeOf(message);
      const { TTL } = message.metadata;
      const readings = plainReadings(message.data) ?? readingsToSave(message);
      for (const { ts: ownTs, values } of readings) {
        batch.use(telemetryBuffer).save(message, {
          entity: message.originator,
          ts: ownTs ?? ts,
          arrivedAt: message.ts,
          values,
          ttlSeconds: TTL ? secondsOf(TTL) : defaultTTL,
          skipHistory: skipsHistory(message, ts),
          skipLatest: skipLatestPersistence || skipsLatest(message, ts),
        });
      }
      noteActivity(message, batch);
      return SUCCESS;
    });
  },
});
