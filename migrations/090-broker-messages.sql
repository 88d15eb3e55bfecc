-- A queued message of more than 256 bytes is stored here once, however many sessions wait for it.
CREATE TABLE broker_message (
  id uuid PRIMARY KEY,
  tenant_id uuid NOT NULL REFERENCES entity ON DELETE CASCADE,
  message bytea NOT NULL
);
-- Compressing would take longer than all the rest of a publish.
ALTER TABLE broker_message ALTER message SET STORAGE EXTERNAL;
CREATE INDEX ON broker_message (tenant_id);

-- A row has either its message, or the id and length of a shared one. No foreign key, which would be
-- checked for each copy.
ALTER TABLE broker_queue ALTER message DROP NOT NULL, ADD shared_id uuid, ADD shared_bytes integer;

UPDATE broker_queue
SET shared_id = encode(substr(sha256(uuid_send(tenant_id) || message), 1, 16), 'hex')::uuid, shared_bytes = length(message)
WHERE length(message) > 256;
INSERT INTO broker_message
SELECT DISTINCT ON (shared_id) shared_id, tenant_id, message FROM broker_queue WHERE shared_id IS NOT NULL;
UPDATE broker_queue SET message = NULL WHERE shared_id IS NOT NULL;
CREATE INDEX ON broker_queue (shared_id) WHERE shared_id IS NOT NULL;

-- A trigger, since copies also go with their session or their device.
CREATE FUNCTION broker_release_messages() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
BEGIN
  DELETE FROM broker_message WHERE id = ANY(ARRAY(
    SELECT shared_id FROM (SELECT DISTINCT shared_id FROM removed WHERE shared_id IS NOT NULL) released
    WHERE (SELECT true FROM broker_queue WHERE shared_id = released.shared_id LIMIT 1) IS NULL));
  RETURN NULL;
END $$;
CREATE TRIGGER copies_removed AFTER DELETE ON broker_queue REFERENCING OLD TABLE AS removed
  FOR EACH STATEMENT EXECUTE FUNCTION broker_release_messages();
