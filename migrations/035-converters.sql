-- An origin is what takes data in for devices that do not log in, such as "integration:meters".

-- The devices that each origin's converter created, which count towards its cap.
CREATE TABLE converter_device (
  device_id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  origin text NOT NULL
);
CREATE INDEX ON converter_device (tenant_id, origin);

CREATE TABLE inlet_diagnostic (
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  origin text NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  ts bigint NOT NULL,
  code text NOT NULL,
  message text NOT NULL,
  payload bytea,
  PRIMARY KEY (tenant_id, origin, id)
);
