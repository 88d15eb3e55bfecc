-- The outbox. A row holds calls that one batch asked of one node, until the last of them has an answer.
CREATE TABLE rule_call_set (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  -- One for each node, so that a slow endpoint holds up only its own calls.
  lane text COLLATE "C" NOT NULL,
  node_type text NOT NULL,
  policy jsonb NOT NULL,
  created_time bigint NOT NULL DEFAULT now_ms(),
  -- How many of its calls have no answer yet.
  waiting integer NOT NULL,
  bytes integer NOT NULL,
  -- See SetProgress in services/rules/calls/sets.ts.
  progress json,
  -- Set if no node follows a success: the tenant's rule_revision at which that was so.
  final_at_revision bigint,
  -- These three have a line for each call. Calls with the same order key are made one after the other.
  order_keys text NOT NULL,
  -- Encrypted as a whole, since they can hold secrets.
  requests text NOT NULL,
  continuations text NOT NULL
) WITH (vacuum_truncate = false, toast.vacuum_truncate = false);
-- Most rows live for milliseconds, so compressing them is wasted work.
ALTER TABLE rule_call_set
  ALTER order_keys SET STORAGE EXTERNAL,
  ALTER requests SET STORAGE EXTERNAL,
  ALTER continuations SET STORAGE EXTERNAL;
CREATE INDEX ON rule_call_set (lane, id);
CREATE INDEX ON rule_call_set (tenant_id);

-- Each call that waits becomes a set of one. Its job in BullMQ held nothing but the row's id.
LOCK rule_call;
INSERT INTO rule_call_set (tenant_id, lane, node_type, policy, waiting, bytes, progress, order_keys, requests, continuations)
SELECT tenant_id, lane, node_type, policy, 1, octet_length(request) + octet_length(continuation::text),
  CASE WHEN attempts_made > 0 THEN
    json_build_object('answered', '0', 'retries', json_build_object('0', json_build_object('attempts', attempts_made, 'dueAt', 0)))
  END,
  '', request, replace(continuation::text, E'\n', ' ')
FROM rule_call ORDER BY position;
DROP TABLE rule_call;
