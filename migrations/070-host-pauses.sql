-- A host that answered with Retry-After gets no call of that tenant before `until`.
CREATE TABLE host_pause (
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  -- A hash, since an address can be a secret.
  host bytea NOT NULL,
  until bigint NOT NULL,
  PRIMARY KEY (tenant_id, host)
);
CREATE INDEX ON host_pause (until);

-- Attempts from before the call was last put off. Its job counts the rest.
ALTER TABLE rule_call ADD COLUMN attempts_made integer NOT NULL DEFAULT 0;
