CREATE TABLE channel (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  name text NOT NULL,
  settings jsonb NOT NULL,
  api_key_hash bytea,
  context text,
  -- The webhook's rate limit: when its current minute began, and the requests since.
  minute_start bigint NOT NULL DEFAULT 0,
  minute_requests integer NOT NULL DEFAULT 0,
  UNIQUE (tenant_id, name),
  -- A webhook request has only these two to find its tenant by.
  CONSTRAINT channel_key_unique UNIQUE (name, api_key_hash)
);

CREATE TABLE channel_message (
  channel_id uuid NOT NULL REFERENCES channel ON DELETE CASCADE,
  -- Drawn while the channel's row is locked, so a channel's messages commit in this order.
  seq bigint GENERATED ALWAYS AS IDENTITY,
  id uuid NOT NULL,
  created_at bigint NOT NULL,
  provider text NOT NULL,
  content jsonb NOT NULL,
  -- The agent that posted it, or got it as a command, and so is not sent it again.
  known_to uuid,
  PRIMARY KEY (channel_id, seq),
  UNIQUE (channel_id, id)
);
CREATE INDEX ON channel_message (channel_id, created_at);

CREATE TABLE channel_subscriber (
  channel_id uuid NOT NULL REFERENCES channel ON DELETE CASCADE,
  device_id uuid NOT NULL REFERENCES device ON DELETE CASCADE,
  -- The last message that it has confirmed.
  seq bigint NOT NULL,
  PRIMARY KEY (channel_id, device_id)
);
CREATE INDEX ON channel_subscriber (device_id);

-- An outside broker or Home Assistant that channels read from.
CREATE TABLE channel_connection (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  name text NOT NULL,
  settings jsonb NOT NULL,
  -- The password or token, sealed.
  secret text,
  status text NOT NULL DEFAULT 'unused',
  UNIQUE (tenant_id, name)
);
