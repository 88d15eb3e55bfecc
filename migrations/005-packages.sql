CREATE TABLE ota_package (
  id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  profile_id uuid NOT NULL CONSTRAINT package_has_profile REFERENCES device_profile DEFERRABLE INITIALLY DEFERRED,
  type text NOT NULL,
  title text NOT NULL,
  version text NOT NULL,
  tag text NOT NULL,
  url text,
  additional_info jsonb,
  -- All null until the file is complete.
  upload_id uuid,
  file jsonb,
  CONSTRAINT package_title_unique UNIQUE (tenant_id, title, version)
);
CREATE INDEX ON ota_package (profile_id);

-- A file in pieces, so that no process ever holds it whole.
CREATE TABLE ota_piece (
  package_id uuid NOT NULL REFERENCES ota_package ON DELETE CASCADE,
  upload_id uuid NOT NULL,
  place integer NOT NULL,
  bytes bytea NOT NULL,
  PRIMARY KEY (package_id, upload_id, place)
);
-- Uncompressed, a part of a piece is read without the rest.
ALTER TABLE ota_piece ALTER bytes SET STORAGE EXTERNAL;

-- The package that a device was last told to install.
CREATE TABLE ota_target (
  device_id uuid NOT NULL REFERENCES device ON DELETE CASCADE,
  type text NOT NULL,
  package_id uuid NOT NULL CONSTRAINT target_has_package REFERENCES ota_package DEFERRABLE INITIALLY DEFERRED,
  PRIMARY KEY (device_id, type)
);
CREATE INDEX ON ota_target (package_id);
