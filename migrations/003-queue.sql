-- The queue when there is no Redis: one row per batch, deleted once it is processed.
CREATE TABLE queue_journal (
  partition smallint NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  body text NOT NULL,
  PRIMARY KEY (partition, id)
) WITH (vacuum_truncate = false, toast.vacuum_truncate = false);
-- Rows live for milliseconds, so compressing them is wasted work.
ALTER TABLE queue_journal ALTER body SET STORAGE EXTERNAL;

-- How far each partition is processed; see platform/queue/position.ts.
CREATE TABLE queue_position (
  partition smallint PRIMARY KEY,
  position json NOT NULL DEFAULT '{}'
) WITH (fillfactor = 20);
INSERT INTO queue_position (partition) SELECT generate_series(0, 15);

-- Messages that a database transaction raises. The worker takes them in its own transaction.
CREATE TABLE queue_inbox (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  tenant_id uuid NOT NULL,
  partition smallint NOT NULL,
  due_at bigint NOT NULL,
  delivery json NOT NULL
);
CREATE INDEX ON queue_inbox (due_at, id);

CREATE TABLE dead_letter (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  position bigint GENERATED ALWAYS AS IDENTITY,
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  originator_id uuid NOT NULL,
  created_time bigint NOT NULL DEFAULT now_ms(),
  error text NOT NULL,
  delivery json NOT NULL
);
CREATE INDEX ON dead_letter (tenant_id, position);
