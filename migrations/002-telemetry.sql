-- Values are json, not jsonb: the text stays as it was sent, and COPY has less to do.

-- One row per message. Partitions are created as they are needed; see services/telemetry/partitions.ts.
CREATE TABLE telemetry_raw (
  entity_id uuid NOT NULL,
  tenant_id uuid NOT NULL,
  ts bigint NOT NULL,
  -- For the same entity, key and time, the highest one wins.
  write_order bigserial NOT NULL,
  -- 0 is forever.
  retention_days integer NOT NULL,
  -- Days since 1970, by the server's clock: a device's clock cannot make partitions.
  stored_day integer NOT NULL,
  data json NOT NULL
) PARTITION BY RANGE (retention_days, stored_day);
CREATE INDEX ON telemetry_raw (entity_id, ts);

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
