-- A probe that the server runs. It is a device too, which holds its telemetry and originates its events.
CREATE TABLE probe (
  id uuid PRIMARY KEY REFERENCES device ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  name text NOT NULL,
  definition jsonb NOT NULL,
  -- The URL's password, sealed. The definition has a mask in its place.
  secret text,
  -- Counts changes of the definition, so that a check of an older one is discarded.
  revision integer NOT NULL DEFAULT 1,
  status text NOT NULL,
  failures integer NOT NULL DEFAULT 0,
  last_check json,
  -- Has no index, so that the update of each check stays within its page.
  due_at bigint NOT NULL DEFAULT now_ms(),
  UNIQUE (tenant_id, name)
) WITH (fillfactor = 50);

CREATE TABLE probe_change (
  probe_id uuid NOT NULL REFERENCES probe ON DELETE CASCADE,
  seq bigint GENERATED ALWAYS AS IDENTITY,
  ts bigint NOT NULL,
  status text NOT NULL,
  previous text NOT NULL,
  error text,
  PRIMARY KEY (probe_id, seq)
);

-- The last changes that an agent reported of its own probes. It repeats those whose answer it missed.
CREATE TABLE agent_probe_report (
  device_id uuid PRIMARY KEY REFERENCES device ON DELETE CASCADE,
  recent_ids uuid[] NOT NULL
);
