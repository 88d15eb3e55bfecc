-- Values are json, not jsonb: the text stays as it was sent, and COPY has less to do.

-- One row per message, until it is compacted. Writers fill one slot while the other is compacted
-- and then truncated, so no dead rows gather. A raw point wins over one in a chunk.
CREATE TABLE telemetry_raw (
  entity_id uuid NOT NULL,
  tenant_id uuid NOT NULL,
  ts bigint NOT NULL,
  -- For the same entity, key and time, the highest one wins.
  write_order bigserial NOT NULL,
  -- 2^53 - 1 is never.
  expires_at bigint NOT NULL,
  slot smallint NOT NULL,
  -- Without blanks between its tokens.
  data json NOT NULL
) PARTITION BY LIST (slot);
CREATE TABLE telemetry_raw_0 PARTITION OF telemetry_raw FOR VALUES IN (0)
  WITH (autovacuum_vacuum_insert_threshold = -1);
CREATE TABLE telemetry_raw_1 PARTITION OF telemetry_raw FOR VALUES IN (1)
  WITH (autovacuum_vacuum_insert_threshold = -1);
CREATE INDEX ON telemetry_raw (entity_id, ts, write_order);

-- One row.
CREATE TABLE telemetry_compaction (
  open_slot smallint NOT NULL DEFAULT 0,
  opened_at bigint NOT NULL DEFAULT now_ms(),
  -- The other slot is in chunks up to and including this row. Null while that slot is empty.
  done_entity_id uuid,
  done_ts bigint,
  done_write_order bigint,
  -- Points that compaction dropped because a later write had the same entity, key and time.
  replaced_points bigint NOT NULL DEFAULT 0
);
INSERT INTO telemetry_compaction DEFAULT VALUES;

-- The slot to write to. It stays open until the caller's transaction ends.
CREATE FUNCTION telemetry_open_slot() RETURNS smallint LANGUAGE plpgsql AS $$
BEGIN
  LOCK telemetry_compaction IN ROW SHARE MODE;
  RETURN (SELECT open_slot FROM telemetry_compaction);
END $$;

-- Points of one key; services/telemetry/chunk.ts describes the format. No point is in two chunks,
-- and the chunks of a key that expire together do not overlap. Each expiry has its own partition.
CREATE TABLE telemetry_chunk (
  entity_id uuid NOT NULL,
  tenant_id uuid NOT NULL,
  first_ts bigint NOT NULL,
  last_ts bigint NOT NULL,
  expires_at bigint NOT NULL,
  count smallint NOT NULL,
  scale smallint NOT NULL,
  key text COLLATE "C" NOT NULL,
  points bytea NOT NULL,
  dictionary text,
  PRIMARY KEY (entity_id, key, last_ts, first_ts, expires_at)
) PARTITION BY LIST (expires_at);

-- Free space in each page lets the constant updates stay in place.
CREATE TABLE telemetry_latest (
  entity_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  ts bigint NOT NULL,
  -- What decides which point is the latest: ts, but never later than its arrival.
  rank_ts bigint NOT NULL,
  key text COLLATE "C" NOT NULL,
  value json NOT NULL,
  PRIMARY KEY (entity_id, key)
) WITH (fillfactor = 50);

CREATE TABLE attribute (
  entity_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  last_update_ts bigint NOT NULL,
  scope text COLLATE "C" NOT NULL,
  key text COLLATE "C" NOT NULL,
  value json NOT NULL,
  PRIMARY KEY (entity_id, scope, key)
) WITH (fillfactor = 70);
