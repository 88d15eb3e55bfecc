-- Times are milliseconds since 1970, as on the wire.
CREATE FUNCTION now_ms() RETURNS bigint LANGUAGE sql STABLE
  RETURN floor(extract(epoch FROM statement_timestamp()) * 1000);

-- One row for everything that has an id. It says who owns the thing, so access is checked in one
-- way, and deleting the row deletes what hangs on it.
CREATE TABLE entity (
  id uuid PRIMARY KEY,
  type text NOT NULL,
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  customer_id uuid REFERENCES entity ON DELETE SET NULL,
  created_time bigint NOT NULL DEFAULT now_ms(),
  version bigint NOT NULL DEFAULT 1
);
CREATE INDEX ON entity (tenant_id, type, created_time);
CREATE INDEX ON entity (customer_id, type) WHERE customer_id IS NOT NULL;

CREATE TABLE tenant (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  title text NOT NULL,
  is_default boolean NOT NULL DEFAULT false,
  details jsonb NOT NULL DEFAULT '{}'
);
CREATE UNIQUE INDEX tenant_one_default ON tenant (is_default) WHERE is_default;

WITH created AS (
  INSERT INTO entity (id, type, tenant_id) SELECT id, 'TENANT', id FROM gen_random_uuid() id RETURNING id
)
INSERT INTO tenant (id, title, is_default) SELECT id, 'Default', true FROM created;

CREATE TABLE user_account (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  email text NOT NULL,
  authority text NOT NULL,
  password_hash text,
  details jsonb NOT NULL DEFAULT '{}'
);
CREATE UNIQUE INDEX user_email_unique ON user_account (lower(email));

CREATE TABLE api_key (
  id uuid PRIMARY KEY,
  tenant_id uuid NOT NULL,
  user_id uuid NOT NULL REFERENCES user_account ON DELETE CASCADE,
  created_time bigint NOT NULL DEFAULT now_ms(),
  key_hash bytea NOT NULL UNIQUE,
  description text NOT NULL,
  enabled boolean NOT NULL,
  -- 0 is never.
  expiration_time bigint NOT NULL
);
CREATE INDEX ON api_key (user_id);

CREATE TABLE device_profile (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  name text NOT NULL,
  is_default boolean NOT NULL DEFAULT false,
  -- The remaining fields, in the REST API's shape.
  details jsonb NOT NULL,
  CONSTRAINT device_profile_name_unique UNIQUE (tenant_id, name)
);
CREATE UNIQUE INDEX device_profile_one_default ON device_profile (tenant_id) WHERE is_default;

CREATE TABLE device (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  name text NOT NULL,
  label text,
  -- Deferred, so that deleting a tenant may remove its profiles before its devices.
  profile_id uuid NOT NULL CONSTRAINT device_has_profile REFERENCES device_profile DEFERRABLE INITIALLY DEFERRED,
  details jsonb NOT NULL DEFAULT '{}',
  CONSTRAINT device_name_unique UNIQUE (tenant_id, name)
);
CREATE INDEX ON device (profile_id);

CREATE TABLE device_credentials (
  device_id uuid PRIMARY KEY REFERENCES device ON DELETE CASCADE,
  id uuid NOT NULL,
  tenant_id uuid NOT NULL,
  created_time bigint NOT NULL DEFAULT now_ms(),
  version bigint NOT NULL DEFAULT 1,
  type text NOT NULL,
  -- What a login is looked up by. The REST API hands tokens back, so they cannot be hashed.
  credentials_id text NOT NULL CONSTRAINT credentials_id_unique UNIQUE,
  value text
);

CREATE TABLE device_diagnostic (
  device_id uuid NOT NULL REFERENCES device ON DELETE CASCADE,
  id bigint GENERATED ALWAYS AS IDENTITY,
  tenant_id uuid NOT NULL,
  ts bigint NOT NULL,
  code text NOT NULL,
  message text NOT NULL,
  transport text NOT NULL,
  payload bytea,
  PRIMARY KEY (device_id, id)
);

-- Facts about this installation as a whole.
CREATE TABLE installation (
  key text PRIMARY KEY,
  value jsonb NOT NULL
);
INSERT INTO installation VALUES ('id', to_jsonb(left(gen_random_uuid()::text, 8)));
