-- Messages that were running when an engine ended, or that run warily after one did.
CREATE TABLE suspect_message (
  key text PRIMARY KEY,
  -- The other messages of its group, of which nothing more is known.
  companions text[] NOT NULL DEFAULT '{}',
  -- Known from when it runs alone, as is the place.
  tenant_id uuid REFERENCES tenant ON DELETE CASCADE,
  place json,
  strikes smallint NOT NULL,
  cause text,
  noted_at bigint NOT NULL DEFAULT now_ms()
);
