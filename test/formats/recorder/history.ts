import { expect } from "vitest";

const START = Date.UTC(2026, 0);
const NINETY_YEARS_S = 90 * 365 * 86_400;
const KEYS = "level,big,whole,text,flag,json,mixed,lasting";

/** As text, since JavaScript has neither 42.0 nor 64-bit integers. */
const reading = (step) => `{"ts":${START + step * 1000 + (step % 3)},"values":{
  "level":${(20 - step * 7.25).toFixed(2)},"big":${9_223_372_036_854_775_807n - BigInt(step)},"whole":${42 + step}.0,
  "text":"línea\\t\\\\${step}\\n🌊","flag":${step % 2 === 0},"json":{"z":[${step},1.5],"a":null},
  "mixed":${['"seven"', "-9223372036854775808", "1e-7"][step % 3]}}}`;

async function write(gateway, device, steps) {
  const lasting = steps.map((step) => ({ ts: START + step, values: { lasting: step } }));
  await gateway.api.post(`${device.data}/timeseries/ANY/${NINETY_YEARS_S}`, lasting);
  await gateway.upload(device, `[${steps.map(reading).join()}]`);
  await expect.poll(() => gateway.api.history(device, "level")).toHaveLength(steps.at(-1) + 1);
}

/** For a server that compacts at once. */
export async function fillCompactedHistory(gateway) {
  const meter = await gateway.api.createDevice({ name: "meter" });
  await write(gateway, meter, [0, 1, 2, 3, 4]);
  await expect.poll(() => gateway.sql("SELECT FROM telemetry_raw")).toEqual([]);
  return meter;
}

export async function fillRawHistory(gateway, recording, { meter, neighbour }) {
  await write(gateway, meter, [5, 6, 7]);
  // A raw point that hides one in a chunk.
  await gateway.api.post(`${meter.data}/timeseries/ANY`, { ts: START, values: { level: 99.5 } });
  const range = `startTs=${START}&endTs=${START + 60_000}&useStrictDataTypes=true`;
  recording.ask(
    "admin",
    `${meter.data}/values/timeseries?useStrictDataTypes=true`,
    `${meter.data}/values/timeseries?keys=${KEYS}&${range}&orderBy=ASC`,
    `${meter.data}/values/timeseries?keys=level,whole&${range}&agg=SUM&interval=60000`,
  );
  const query = `SELECT key, ts::text, text FROM telemetry WHERE entity_id = '${meter.id}' ORDER BY key, ts`;
  recording.facts.sqlView = { query, rows: await gateway.sql(query) };

  const namesake = await neighbour.createDevice({ name: "meter" });
  await neighbour.post(`${namesake.data}/timeseries/ANY`, { ts: START, values: { level: -1 } });
  // Afterwards, so that the point above is kept for ever.
  await neighbour.put("/api/retention", { retentionDays: 90 });
  await neighbour.post("/api/deviceProfile", {
    name: "short-lived",
    profileData: { configuration: { retentionDays: 7 } },
  });
  recording.ask(
    "neighbour",
    "/api/retention",
    "/api/tenant/devices",
    "/api/deviceProfiles?sortProperty=name",
    `${namesake.data}/values/timeseries?keys=level&${range}`,
  );
}
