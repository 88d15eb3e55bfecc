CREATE TABLE alarm (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  originator_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  assignee_id uuid REFERENCES user_account ON DELETE SET NULL,
  start_ts bigint NOT NULL,
  end_ts bigint NOT NULL,
  -- These three are 0 until it happens.
  ack_ts bigint NOT NULL DEFAULT 0,
  clear_ts bigint NOT NULL DEFAULT 0,
  assign_ts bigint NOT NULL DEFAULT 0,
  originator_type text NOT NULL,
  type text NOT NULL,
  severity text NOT NULL,
  -- The four propagate fields, in the REST API's shape.
  propagation jsonb NOT NULL,
  details json NOT NULL
);
CREATE UNIQUE INDEX alarm_one_active ON alarm (originator_id, type) WHERE clear_ts = 0;
CREATE INDEX ON alarm (originator_id);
CREATE INDEX ON alarm (assignee_id) WHERE assignee_id IS NOT NULL;

-- An alarm that goes with its originator must take its row in entity along.
CREATE FUNCTION delete_own_entity() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  DELETE FROM entity WHERE id = OLD.id;
  RETURN NULL;
END $$;
CREATE TRIGGER alarm_deleted AFTER DELETE ON alarm FOR EACH ROW EXECUTE FUNCTION delete_own_entity();

-- Whose lists an alarm is in: its originator's, and those of the entities that it propagated to.
CREATE TABLE alarm_entity (
  entity_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  alarm_id uuid NOT NULL REFERENCES alarm ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  PRIMARY KEY (entity_id, alarm_id)
);
CREATE INDEX ON alarm_entity (alarm_id);

CREATE TABLE dashboard (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  title text NOT NULL,
  details jsonb NOT NULL DEFAULT '{}',
  -- json keeps the order of keys, which is the order of a dashboard's states and widgets.
  configuration json NOT NULL
);
CREATE INDEX ON dashboard (tenant_id, title);

CREATE TABLE dashboard_customer (
  dashboard_id uuid NOT NULL REFERENCES dashboard ON DELETE CASCADE,
  customer_id uuid NOT NULL REFERENCES customer ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  PRIMARY KEY (dashboard_id, customer_id)
);
CREATE INDEX ON dashboard_customer (customer_id);
