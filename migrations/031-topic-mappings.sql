CREATE TABLE broker_mapping (
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  name text NOT NULL,
  settings json NOT NULL,
  PRIMARY KEY (tenant_id, name)
);
