-- When a key was last deleted, or sent again unchanged. An older message may no longer change it.
CREATE TABLE attribute_floor (
  entity_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  ts bigint NOT NULL,
  scope text COLLATE "C" NOT NULL,
  key text COLLATE "C" NOT NULL,
  PRIMARY KEY (entity_id, scope, key)
) WITH (fillfactor = 70);
