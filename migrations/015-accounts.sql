-- Owns the system administrators, under the id that ThingsBoard gives its system tenant.
INSERT INTO entity (id, type, tenant_id)
VALUES ('13814000-1dd2-11b2-8080-808080808080', 'SYSTEM', '13814000-1dd2-11b2-8080-808080808080');

ALTER TABLE user_account
  ADD is_enabled boolean NOT NULL DEFAULT true,
  -- Tokens carry it, so raising it revokes them all.
  ADD token_epoch integer NOT NULL DEFAULT 0;

-- Logins that were ended, until their last token would have expired anyway.
CREATE TABLE revoked_login (
  session_id uuid PRIMARY KEY,
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  expires_at bigint NOT NULL
);
CREATE INDEX ON revoked_login (expires_at);
CREATE INDEX ON revoked_login (tenant_id);

CREATE TABLE customer (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  title text NOT NULL,
  details jsonb NOT NULL DEFAULT '{}',
  CONSTRAINT customer_name_unique UNIQUE (tenant_id, title)
);

CREATE TABLE asset_profile (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  name text NOT NULL,
  details jsonb NOT NULL DEFAULT '{}',
  CONSTRAINT asset_profile_name_unique UNIQUE (tenant_id, name)
);

CREATE TABLE asset (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  name text NOT NULL,
  label text,
  -- Deferred, so that deleting a tenant may remove its profiles before its assets.
  profile_id uuid NOT NULL CONSTRAINT asset_has_profile REFERENCES asset_profile DEFERRABLE INITIALLY DEFERRED,
  details jsonb NOT NULL DEFAULT '{}',
  CONSTRAINT asset_name_unique UNIQUE (tenant_id, name)
);
CREATE INDEX ON asset (profile_id);

CREATE TABLE relation (
  from_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  to_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  version bigint NOT NULL DEFAULT 1,
  type_group text NOT NULL DEFAULT 'COMMON',
  type text NOT NULL,
  additional_info jsonb,
  PRIMARY KEY (from_id, to_id, type_group, type)
);
CREATE INDEX ON relation (to_id);
