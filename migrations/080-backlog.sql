-- The tenants whose messages are set aside; see platform/queue/backlog.
CREATE TABLE queue_backlog_tenant (
  tenant_id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  -- Its messages go through the slow lane.
  is_slow boolean NOT NULL,
  -- When that lane last found it slow, and last gave it a turn.
  slow_at bigint NOT NULL DEFAULT 0,
  turn_at bigint NOT NULL DEFAULT now_ms(),
  messages bigint NOT NULL,
  bytes bigint NOT NULL
) WITH (fillfactor = 20);

-- Their messages, in chunks. Each tenant has a line in each partition.
CREATE TABLE queue_backlog (
  tenant_id uuid NOT NULL REFERENCES queue_backlog_tenant ON DELETE CASCADE,
  partition smallint NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  created_time bigint NOT NULL DEFAULT now_ms(),
  bytes integer NOT NULL,
  -- The places in `deliveries` of those that are processed, so that a turn need not rewrite the rest.
  done integer[] NOT NULL DEFAULT '{}',
  -- A JSON array of what `queue_inbox.delivery` holds.
  deliveries text NOT NULL,
  PRIMARY KEY (tenant_id, partition, id)
) WITH (vacuum_truncate = false, toast.vacuum_truncate = false);
ALTER TABLE queue_backlog ALTER deliveries SET STORAGE EXTERNAL;

-- A timer waits for the messages that the queue took before it was due.
ALTER TABLE queue_inbox ADD is_timer boolean NOT NULL DEFAULT false;
UPDATE queue_inbox SET is_timer = true WHERE strpos(delivery::text, '"type":"ALARM_RULE_TIMER"') > 0;

-- How long each node of one version of a chain has taken, estimated from samples.
CREATE TABLE rule_node_time (
  chain_uuid uuid NOT NULL REFERENCES rule_chain ON DELETE CASCADE,
  node_id text NOT NULL,
  node_type text NOT NULL,
  version bigint NOT NULL,
  since bigint NOT NULL DEFAULT now_ms(),
  updated_time bigint NOT NULL DEFAULT now_ms(),
  calls bigint NOT NULL,
  total_ms float8 NOT NULL,
  longest_ms float8 NOT NULL,
  PRIMARY KEY (chain_uuid, node_id)
);
