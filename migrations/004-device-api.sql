ALTER TABLE device ADD last_gateway_id uuid REFERENCES device ON DELETE SET NULL;
CREATE INDEX ON device (last_gateway_id) WHERE last_gateway_id IS NOT NULL;

CREATE UNIQUE INDEX provision_key_unique ON device_profile ((details ->> 'provisionDeviceKey'));

CREATE TABLE device_claim (
  device_id uuid PRIMARY KEY REFERENCES device ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  secret_hash text NOT NULL,
  expiration_time bigint NOT NULL
);

-- Processes that hold devices' connections. One that stops reporting is taken for dead.
CREATE TABLE transport_process (
  id uuid PRIMARY KEY,
  seen_at bigint NOT NULL
);

CREATE TABLE device_presence (
  device_id uuid NOT NULL REFERENCES device ON DELETE CASCADE,
  process_id uuid NOT NULL,
  is_connected boolean NOT NULL,
  -- When its newest subscription to commands in that process began.
  listening_since bigint,
  PRIMARY KEY (device_id, process_id)
);

-- Mirrored into server attributes, where users and rules read it.
CREATE TABLE device_state (
  device_id uuid PRIMARY KEY REFERENCES device ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  is_connected boolean NOT NULL DEFAULT false,
  is_active boolean NOT NULL DEFAULT false,
  last_connect_time bigint NOT NULL DEFAULT 0,
  last_disconnect_time bigint NOT NULL DEFAULT 0,
  last_activity_time bigint NOT NULL DEFAULT 0,
  inactivity_alarm_time bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 50);
CREATE INDEX attribute_inactivity_timeout ON attribute (entity_id)
  WHERE key = 'inactivityTimeout' AND scope = 'SERVER_SCOPE';

CREATE TABLE rpc_counter (
  device_id uuid PRIMARY KEY REFERENCES device ON DELETE CASCADE,
  last_request_id integer NOT NULL
);

-- Every command to a device. Those that are not persistent go soon after they end.
CREATE TABLE rpc (
  id uuid PRIMARY KEY,
  tenant_id uuid NOT NULL,
  device_id uuid NOT NULL REFERENCES device ON DELETE CASCADE,
  -- The id on the wire, and the order of delivery.
  request_id integer NOT NULL,
  created_time bigint NOT NULL DEFAULT now_ms(),
  expiration_time bigint NOT NULL,
  is_persistent boolean NOT NULL,
  is_oneway boolean NOT NULL,
  status text NOT NULL DEFAULT 'QUEUED',
  is_open boolean NOT NULL GENERATED ALWAYS AS (
    status IN ('QUEUED', 'SENT', 'TIMEOUT') OR (status = 'DELIVERED' AND NOT is_oneway)
  ) STORED,
  retries integer NOT NULL,
  attempts integer NOT NULL DEFAULT 0,
  -- While it is SENT: by which process and subscription, and when.
  process_id uuid,
  receiver_id uuid,
  sent_time bigint,
  method text NOT NULL,
  params text NOT NULL,
  response text,
  additional_info text,
  sent_by jsonb,
  -- The message that waits in a rule chain for the outcome.
  continuation json,
  UNIQUE (device_id, request_id)
);
CREATE INDEX ON rpc (device_id, request_id) WHERE is_open;
CREATE INDEX ON rpc (expiration_time) WHERE is_open;
CREATE INDEX ON rpc (sent_time) WHERE status = 'SENT';
CREATE INDEX ON rpc (is_persistent, expiration_time) WHERE NOT is_open;
