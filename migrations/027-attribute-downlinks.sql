-- Downlinks of the kind "attributes". Those of every other kind are rows of `rpc`.
CREATE TABLE attribute_downlink (
  id uuid PRIMARY KEY,
  device_id uuid NOT NULL REFERENCES device ON DELETE CASCADE,
  created_time bigint NOT NULL DEFAULT now_ms(),
  sent_by jsonb NOT NULL
);
CREATE INDEX ON attribute_downlink (device_id, created_time);
