import { waitFor } from "../child.js";
import { seeded } from "../random.js";
import { progress } from "../report.js";
import { type Figure, median, ratios, type Scenario, shown } from "../results.js";
import { withScratch } from "../scratch.js";
import { type Device, timeseriesOf } from "../servers/fleet.js";
import { startEmbedded, type Tidegate } from "../servers/tidegate.js";

const DEVICES = 10;
const KEYS = ["temperature", "humidity", "pressure"];
const READINGS_AT_ONCE = 2500;
const UPLOADS_EACH = 400;
const FIRST_TS = 1_700_000_000_000;
const RAW_POINTS = 1000;
const AVERAGES = 700;
const COMPACTION_TIMEOUT_MS = 600_000;
const WARM_UP_ROUNDS = 4;
/** What two runs of the same read differ by on a shared machine. */
const NOISE = 1.2;

type Points = Record<string, unknown[]>;

/** A reading a second with 400 ms of jitter, of three values with one decimal that drift and are noisy. */
function uploadOf(upload: number, random: () => number): string {
  const readings = Array.from({ length: READINGS_AT_ONCE }, (_, at) => {
    const second = upload * READINGS_AT_ONCE + at;
    const values = KEYS.map(
      (key, place) =>
        `"${key}":${(30 * (place + 1) + 10 * Math.sin(second / 9000) + 4 * random()).toFixed(1)}`,
    );
    return `{"ts":${FIRST_TS + 1000 * second + Math.floor(400 * random())},"values":{${values.join()}}}`;
  });
  return `[${readings.join()}]`;
}

async function fill({ api, devices, database }: Tidegate, from: number, to: number): Promise<void> {
  const random = seeded(from + 1);
  for (let upload = from; upload < to; upload++) {
    const body = uploadOf(upload, random);
    await Promise.all(
      devices.map(({ id }) =>
        api.request("POST", `/api/plugins/telemetry/DEVICE/${id}/timeseries/ANY`, {}, { body }),
      ),
    );
    if ((upload + 1) % (UPLOADS_EACH / 10) === 0)
      progress("storing", `${shown(pointsIn(upload + 1))} points`);
  }
  const isCompacted = async (): Promise<boolean> =>
    (await database.query("SELECT FROM telemetry_raw LIMIT 1")).length === 0;
  await waitFor("compaction", COMPACTION_TIMEOUT_MS, isCompacted, 500);
  const [stored] = await database.query<{ points: number }>(
    "SELECT sum(count) AS points FROM telemetry_chunk",
  );
  if (stored?.points !== pointsIn(to))
    throw new Error(`${stored?.points} of ${pointsIn(to)} points are stored.`);
}

const pointsIn = (uploads: number): number => uploads * READINGS_AT_ONCE * KEYS.length * DEVICES;

/** For each round, the median time over REST, of reads at random places. */
async function timeReads(
  { api, devices }: Tidegate,
  uploads: number,
  rounds: number,
): Promise<Record<"latest" | "raw" | "averages", number[]>> {
  const random = seeded(1);
  const spanMs = uploads * READINGS_AT_ONCE * 1000;
  const time = async (count: number, expected: number, queryOf: () => object): Promise<number[]> => {
    const medians: number[] = [];
    for (let round = 1 - WARM_UP_ROUNDS; round <= rounds; round++) {
      const times: number[] = [];
      for (let read = 0; read < count; read++) {
        const device: Device = devices[read % devices.length]!;
        const askedAt = performance.now();
        const { temperature } = await api.get<Points>(timeseriesOf(device), {
          keys: "temperature",
          ...queryOf(),
        });
        times.push(performance.now() - askedAt);
        if (temperature?.length !== expected)
          throw new Error(`A read gave ${temperature?.length} points, not ${expected}.`);
      }
      if (round > 0) medians.push(median(times));
    }
    return medians;
  };
  const interval = Math.ceil(spanMs / AVERAGES);
  return {
    latest: await time(300, 1, () => ({})),
    raw: await time(100, RAW_POINTS, () => ({
      startTs: FIRST_TS,
      endTs: FIRST_TS + Math.round(spanMs * (0.5 + random() / 2)),
      limit: RAW_POINTS,
    })),
    averages: await time(5, AVERAGES, () => ({
      startTs: FIRST_TS,
      endTs: FIRST_TS + AVERAGES * interval,
      agg: "AVG",
      interval,
    })),
  };
}

const HISTORY_BYTES = `SELECT sum(pg_total_relation_size(relid))::bigint AS bytes
  FROM unnest('{telemetry_chunk,telemetry_raw}'::regclass[]) parent, pg_partition_tree(parent)`;

export const storage: Scenario = {
  title: "Reads and disk, with 30 million points stored",
  run: (plan) =>
    withScratch(async (scratch) => {
      // So that the last of the history does not wait 15 minutes for its round.
      const tidegate = await startEmbedded(scratch, DEVICES, { TIDEGATE_COMPACT_AFTER_SECONDS: "5" });
      const [few, all] = [plan.sized(UPLOADS_EACH / 10), plan.sized(UPLOADS_EACH)];
      await fill(tidegate, 0, few);
      const small = await timeReads(tidegate, few, plan.rounds);
      await fill(tidegate, few, all);
      const large = await timeReads(tidegate, all, plan.rounds);
      const [disk] = await tidegate.database.query<{ bytes: number }>(HISTORY_BYTES);
      const growth = (what: string, read: "latest" | "raw"): Figure => ({
        what: `${what} ÷ the same at a tenth of the size`,
        values: ratios(large[read], small[read]),
        unit: "",
        atMost: NOISE,
      });
      const averaged = shown(all * READINGS_AT_ONCE);
      return {
        figures: [
          { what: "The latest value", values: large.latest, unit: "ms", atMost: 5 },
          { what: "1,000 raw points", values: large.raw, unit: "ms", atMost: 20 },
          { what: `700 averages over ${averaged} points`, values: large.averages, unit: "ms", atMost: 300 },
          growth("The latest value", "latest"),
          growth("1,000 raw points", "raw"),
          {
            what: "Disk, with indexes",
            values: [disk!.bytes / pointsIn(all)],
            unit: "bytes a point",
            atMost: 8,
          },
        ],
      };
    }),
};
