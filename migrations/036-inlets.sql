-- The ports and connections that users configure: integrations and rule endpoints.
CREATE TABLE inlet (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  kind text NOT NULL,
  -- Set for an endpoint that is part of a chain.
  chain_uuid uuid REFERENCES rule_chain ON DELETE CASCADE,
  name text NOT NULL,
  is_enabled boolean NOT NULL,
  -- Such as "tcp/10560". One inlet has it, whichever tenant asks.
  port text CONSTRAINT inlet_port_unique UNIQUE,
  -- JSON, encrypted, since it can hold secrets.
  definition text NOT NULL,
  revision uuid NOT NULL DEFAULT gen_random_uuid(),
  CONSTRAINT inlet_name_unique UNIQUE NULLS NOT DISTINCT (tenant_id, kind, name, chain_uuid)
);
CREATE INDEX ON inlet (chain_uuid);

-- Lets one process fire a schedule, or hold a subscription, for all of them.
CREATE TABLE inlet_claim (
  inlet_id uuid NOT NULL REFERENCES inlet ON DELETE CASCADE,
  subject text NOT NULL,
  holder uuid NOT NULL,
  until bigint NOT NULL,
  PRIMARY KEY (inlet_id, subject)
);

-- Converted downlinks, until their device has a connection.
CREATE TABLE integration_downlink (
  inlet_id uuid NOT NULL REFERENCES inlet ON DELETE CASCADE,
  device_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  position bigint GENERATED ALWAYS AS IDENTITY,
  tenant_id uuid NOT NULL,
  payload bytea NOT NULL,
  expires_at bigint NOT NULL,
  PRIMARY KEY (device_id, inlet_id, position)
);
CREATE INDEX ON integration_downlink (expires_at);
