-- What a profile's alarm rules remember of one device, whichever chains its messages take.
CREATE TABLE alarm_rule_state (
  device_id uuid PRIMARY KEY REFERENCES entity ON DELETE CASCADE,
  tenant_id uuid NOT NULL,
  state json NOT NULL
) WITH (fillfactor = 50);

-- Each profileAlarms node kept its own counts and durations. Of several for one alarm, the last written stays.
WITH moved AS (
  DELETE FROM rule_state
  WHERE starts_with(value::text, '{"streaks":') AND key ~ '^chain/[^/]+/node/".*"/[0-9a-f-]{36}/.'
  RETURNING tenant_id, value, expires_at,
    regexp_match(key, '^chain/[^/]+/node/"(?:[^"\\]|\\.)*"/([0-9a-f-]{36})/(.+)$') AS parts
), newest AS (
  SELECT DISTINCT ON (device.id, parts[2]) device.id, device.tenant_id, parts[2] AS alarm_type, value
  FROM moved JOIN device ON device.id::text = parts[1] AND device.tenant_id = moved.tenant_id
  ORDER BY device.id, parts[2], expires_at DESC
)
INSERT INTO alarm_rule_state
SELECT id, tenant_id, json_build_object('alarms', json_object_agg(alarm_type, json_build_object('streaks', value->'streaks')))
FROM newest GROUP BY id, tenant_id;
