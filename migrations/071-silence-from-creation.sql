-- A device that has never been heard is silent from this time on: its creation. For devices that exist
-- already it is now, since what endpoints and probes stored for them was not recorded as activity.
ALTER TABLE device_state ADD COLUMN watched_since bigint NOT NULL DEFAULT now_ms();
INSERT INTO device_state (device_id, tenant_id) SELECT id, tenant_id FROM device ON CONFLICT DO NOTHING;
