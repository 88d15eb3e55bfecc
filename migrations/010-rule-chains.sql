CREATE TABLE rule_chain (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  -- RuleGo's `ruleChain.id`.
  chain_id text NOT NULL,
  name text NOT NULL,
  is_root boolean NOT NULL,
  -- Without its secrets. Not jsonb, which would reorder the keys of a user's mappings.
  definition json NOT NULL,
  -- Each value is encrypted.
  secrets jsonb NOT NULL,
  UNIQUE (tenant_id, chain_id)
);
CREATE UNIQUE INDEX rule_chain_one_root ON rule_chain (tenant_id) WHERE is_root;

-- Raised by every change to a tenant's chains or traces. Each batch reads it, so no process runs a stale chain.
CREATE TABLE rule_revision (
  tenant_id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  revision bigint NOT NULL
);

-- What nodes remember, and the open joins, loops and sub-chains of messages that wait.
CREATE TABLE rule_state (
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  key text COLLATE "C" NOT NULL,
  value json NOT NULL,
  expires_at bigint,
  PRIMARY KEY (tenant_id, key)
);
CREATE INDEX ON rule_state (expires_at) WHERE expires_at IS NOT NULL;

-- The outbox: calls to the outside, from the batch that asked for them until they have an answer.
CREATE TABLE rule_call (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  position bigint GENERATED ALWAYS AS IDENTITY,
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  -- One for each node, so that a slow endpoint holds up only its own calls.
  lane text COLLATE "C" NOT NULL,
  node_type text NOT NULL,
  policy jsonb NOT NULL,
  -- Encrypted, since it can hold secrets.
  request text NOT NULL,
  continuation json NOT NULL,
  handed_at bigint NOT NULL DEFAULT 0
);
CREATE INDEX ON rule_call (lane, position);

-- A chain or a device whose messages are traced.
CREATE TABLE rule_trace_switch (
  subject_id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  until bigint NOT NULL
);

CREATE TABLE rule_trace (
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  position bigint GENERATED ALWAYS AS IDENTITY,
  message_id text NOT NULL,
  originator_id uuid NOT NULL,
  chain_id text NOT NULL,
  step json NOT NULL,
  PRIMARY KEY (tenant_id, position)
);

-- How a message ended, for the process that waits for it.
CREATE TABLE rule_report (
  position bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  waiter_id uuid NOT NULL,
  created_time bigint NOT NULL DEFAULT now_ms(),
  report json NOT NULL
);
CREATE INDEX ON rule_report (waiter_id);

-- Groups a node's waiting messages, so that they can be counted or withdrawn.
ALTER TABLE queue_inbox ADD tag text;
CREATE INDEX ON queue_inbox (tag) WHERE tag IS NOT NULL;
