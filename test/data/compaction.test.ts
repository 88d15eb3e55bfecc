import { expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { Ledger } from "../support/ledger.js";

const env = { TIDEGATE_COMPACT_AFTER_SECONDS: "1" };

test("a server that is killed inside a compaction step loses and doubles nothing, and another takes over", async () => {
  const first = await startGateway({ queue: "redis", env });
  const ledger = await Ledger.open(first, 3);
  // A step ends by writing its position, so holding that up stops it with its chunks half in.
  await first.sql(
    `CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN new; END';
     CREATE TRIGGER hold BEFORE UPDATE OF replaced_points ON telemetry_compaction FOR EACH ROW EXECUTE FUNCTION hold()`,
  );
  await ledger.publishTo(first);
  await expect.poll(() => first.metric("points_compacted_total")).toBeGreaterThan(0);
  await ledger.pause();
  const holder = await new Database(first.databaseUrl).connect();
  cleanUp(() => holder.close());
  await holder.query("SELECT pg_advisory_lock(1)");
  await first.upload(ledger.accounts[0].device, { other: 1 });
  const waiting = `SELECT FROM pg_locks WHERE locktype = 'advisory' AND objid = 1 AND classid = 0 AND NOT granted
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;
  await expect.poll(() => first.sql(waiting)).toHaveLength(1);

  const second = await first.another();
  await first.stop("SIGKILL");
  await ledger.expectStoredOnceInOrder(second);
  await holder.close();
  await expect.poll(() => second.sql("SELECT FROM telemetry_raw LIMIT 1")).toEqual([]);
  await ledger.expectStoredOnceInOrder(second);
  expect(await second.api.history(ledger.accounts[0].device, "other")).toHaveLength(1);
});
