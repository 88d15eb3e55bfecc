-- Entities that are gone, and whose history is yet to be deleted. For a tenant, that of all it owned.
CREATE TABLE orphaned_history (
  entity_id uuid PRIMARY KEY,
  tenant_id uuid NOT NULL
);

-- The slot to write to. Compaction leaves it alone until the caller's transaction ends, but no writer
-- waits for compaction. platform/postgres/storage-locks.ts has the other side of the advisory lock.
CREATE OR REPLACE FUNCTION telemetry_open_slot() RETURNS smallint LANGUAGE plpgsql AS $$
DECLARE
  slot smallint;
BEGIN
  -- What a compactor of release 0.1.0 waits for, during an upgrade.
  LOCK telemetry_compaction IN ROW SHARE MODE;
  LOOP
    slot := (SELECT open_slot FROM telemetry_compaction);
    CONTINUE WHEN NOT pg_try_advisory_xact_lock_shared(7464008, 2 + slot);
    -- It may have been sealed before the lock was taken.
    EXIT WHEN slot = (SELECT open_slot FROM telemetry_compaction);
  END LOOP;
  RETURN slot;
END $$;
