-- Processes that hold sessions of the plain MQTT broker.
CREATE TABLE broker_process (
  id uuid PRIMARY KEY,
  seen_at timestamptz NOT NULL
);

CREATE TABLE broker_session (
  -- A hash of the tenant, the owner and the client id.
  id uuid PRIMARY KEY,
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  -- Null for anonymous clients and for the server's own subscriptions.
  device_id uuid REFERENCES entity ON DELETE CASCADE,
  -- The process that holds it, or held it last.
  process_id uuid NOT NULL,
  -- Null while the client is away.
  connection_id uuid,
  expiry_ms bigint NOT NULL,
  expires_at bigint,
  will_delay_ms bigint NOT NULL,
  will_at bigint,
  last_seq bigint NOT NULL DEFAULT 0,
  queued_bytes bigint NOT NULL DEFAULT 0,
  queued_count integer NOT NULL DEFAULT 0,
  -- Whether its messages of QoS 1 and 2 go through broker_queue.
  is_kept boolean NOT NULL,
  client_id text NOT NULL,
  -- The patterns of the topics that it may be sent.
  readable text[] NOT NULL,
  -- Ids of the client's QoS 2 publishes that await their release.
  unreleased integer[] NOT NULL DEFAULT '{}',
  -- Its filters for the device API, as [filter, qos].
  device_filters json NOT NULL DEFAULT '[]',
  will bytea
);
CREATE INDEX ON broker_session (tenant_id, expires_at);
CREATE INDEX ON broker_session (device_id);
CREATE INDEX ON broker_session (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX ON broker_session (will_at) WHERE will_at IS NOT NULL;

CREATE TABLE broker_subscription (
  session_id uuid NOT NULL REFERENCES broker_session ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  identifier integer,
  qos smallint NOT NULL,
  no_local boolean NOT NULL,
  retain_as_published boolean NOT NULL,
  -- The group of a shared subscription, else empty.
  share text NOT NULL,
  filter text NOT NULL,
  -- The filter's levels before its first wildcard.
  stem text NOT NULL,
  PRIMARY KEY (session_id, share, filter)
);
CREATE INDEX ON broker_subscription (tenant_id, stem);

CREATE TABLE broker_queue (
  session_id uuid NOT NULL REFERENCES broker_session ON DELETE CASCADE,
  seq bigint NOT NULL,
  tenant_id uuid NOT NULL,
  expires_at bigint,
  is_sent boolean NOT NULL DEFAULT false,
  -- At QoS 2: the client has it, and only the release is left to send.
  is_received boolean NOT NULL DEFAULT false,
  -- QoS, retain flag and subscription identifiers for this session.
  terms json NOT NULL,
  message bytea NOT NULL,
  PRIMARY KEY (session_id, seq)
);
CREATE INDEX ON broker_queue (expires_at) WHERE expires_at IS NOT NULL AND NOT is_sent;

CREATE TABLE broker_retained (
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  expires_at bigint,
  topic text COLLATE "C" NOT NULL,
  message bytea NOT NULL,
  PRIMARY KEY (tenant_id, topic)
);
CREATE INDEX ON broker_retained (expires_at) WHERE expires_at IS NOT NULL;
