import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";

const DAY_MS = 86_400_000;

test("dead letters and cleared alarms are kept and warned of, until a retention is set", async () => {
  const gateway = await startGateway({ env: { TIDEGATE_PILEUP_WARNING: "100" } });
  const { api } = gateway;
  const device = await api.createDevice();
  const tenantId = device.json.tenantId.id;
  const addLetters = (count, days) =>
    gateway.sql(
      `INSERT INTO dead_letter (tenant_id, originator_id, created_time, error, delivery)
       SELECT $1, $2, $3, 'failed', '{}' FROM generate_series(1, $4)`,
      [tenantId, device.id, Date.now() - days * DAY_MS, count],
    );
  const addAlarms = (count, clearTs) =>
    gateway.sql(
      `WITH made AS (
         INSERT INTO entity (id, type, tenant_id) SELECT gen_random_uuid(), 'ALARM', $1 FROM generate_series(1, $4) RETURNING id
       ) INSERT INTO alarm (id, tenant_id, originator_id, start_ts, end_ts, clear_ts, originator_type, type, severity, propagation, details)
       SELECT id, $1, $2, 1, 1, $3, 'DEVICE', 'Hot', 'MAJOR', '{}', '{}' FROM made`,
      [tenantId, device.id, clearTs, count],
    );
  const logged = (pattern) => gateway.logs.map(({ msg }) => msg).filter((text) => pattern.test(text));

  await addLetters(99, 31);
  await expect.poll(() => gateway.metric("dead_letters_stored")).toBe(99);
  expect((await gateway.health()).body.warnings?.pileups).toBeUndefined();
  for (const [added, total] of [
    [1, 100],
    [50, 150],
    [1000, 1150],
  ]) {
    await addLetters(added, added === 1 ? 29 : 31);
    await expect.poll(() => gateway.metric("dead_letters_stored")).toBe(total);
  }
  await expect
    .poll(() => logged(/dead letters are stored/).map((text) => text.split(" ")[0]))
    .toEqual(["100", "1,150"]);

  await addAlarms(150, Date.now() - 8 * DAY_MS);
  await addAlarms(2, Date.now() - 6 * DAY_MS);
  await addAlarms(1, 0);
  await expect.poll(() => gateway.metric("cleared_alarms_stored")).toBe(152);
  const { status, body } = await gateway.health();
  expect(status).toBe(200);
  expect(body.warnings.pileups).toMatch(
    /1,150 dead.*TIDEGATE_DEAD_LETTER_DAYS.*152 cleared.*TIDEGATE_CLEARED_ALARM_DAYS/,
  );
  await gateway.killAndRestart();
  const overview = await api.get("/api/overview");
  expect(overview.tenant).toMatchObject({ deadLetters: 1150, clearedAlarms: 152 });
  expect(overview.warnings.join(" ")).toBe(body.warnings.pileups);

  await gateway.stop();
  await gateway.start({ TIDEGATE_DEAD_LETTER_DAYS: "30", TIDEGATE_CLEARED_ALARM_DAYS: "7" });
  await expect.poll(() => gateway.metric("dead_letters_expired_total")).toBe(1149);
  await expect.poll(() => gateway.metric("cleared_alarms_expired_total")).toBe(150);
  expect(await api.get("/api/overview")).toMatchObject({
    tenant: { deadLetters: 1, clearedAlarms: 2, openAlarms: 1 },
    warnings: [],
  });
  expect(await gateway.sql("SELECT FROM entity WHERE type = 'ALARM'")).toHaveLength(3);
});
