-- A tenant without a row keeps its history forever.
CREATE TABLE tenant_retention (
  tenant_id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  days integer NOT NULL
);
