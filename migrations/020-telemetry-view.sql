-- The points of one chunk, as services/telemetry/chunk.ts reads them.
CREATE FUNCTION telemetry_unpack(first_ts bigint, scale smallint, points bytea, dictionary text)
RETURNS TABLE (ts bigint, value text) LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE ROWS 400 AS $$
DECLARE
  texts text[] := string_to_array(dictionary, E'\n');
  unit numeric := ('1e-' || scale)::numeric;
  -- A copy, so that a compressed value is expanded only once.
  bytes bytea := points || ''::bytea;
  byte integer;
  shift integer := 0;
  zigzag bigint := 0;
  gap bigint := 0;
  code bigint := 0;
  is_time boolean := true;
BEGIN
  ts := first_ts;
  FOR at IN 0 .. length(bytes) - 1 LOOP
    byte := get_byte(bytes, at);
    zigzag := zigzag | ((byte & 127)::bigint << shift);
    shift := shift + 7;
    CONTINUE WHEN byte > 127;
    IF is_time THEN
      gap := gap + ((zigzag >> 1) # -(zigzag & 1));
      ts := ts + gap;
    ELSE
      code := code + ((zigzag >> 1) # -(zigzag & 1));
      value := CASE WHEN dictionary IS NOT NULL THEN texts[code + 1]
        ELSE trim_scale((code >> 1) * unit)::text || repeat('.0', (code & 1)::integer) END;
      RETURN NEXT;
    END IF;
    is_time := NOT is_time;
    zigzag := 0;
    shift := 0;
  END LOOP;
END $$;

-- All points with start_ts <= ts < end_ts. PostgreSQL inlines it, so conditions on entity_id and key
-- reach the indexes.
CREATE FUNCTION telemetry_between(start_ts bigint, end_ts bigint)
RETURNS TABLE (
  tenant_id uuid, entity_id uuid, key text, ts bigint, "time" timestamptz,
  value json, text text, number double precision
) LANGUAGE sql STABLE AS $$
  SELECT tenant_id, entity_id, key, ts,
    -- PostgreSQL's calendar starts in 4713 BC.
    CASE WHEN ts > -2e14 THEN to_timestamp(ts / 1000.0) END,
    value,
    value #>> '{}',
    -- Strings such as "007" count. The bounds keep the cast from overflowing.
    CASE WHEN value #>> '{}' ~ '^\s*[+-]?([0-9]{1,99}(\.[0-9]{0,99})?|\.[0-9]{1,99})([eE][+-]?1?[0-9]{1,2})?\s*$'
      THEN (value #>> '{}')::double precision END
  FROM (
    SELECT chunk.tenant_id, chunk.entity_id, chunk.key, point.ts, point.value::json
    FROM telemetry_chunk chunk, telemetry_unpack(first_ts, scale, points, dictionary) point
    WHERE last_ts >= start_ts AND first_ts < end_ts AND point.ts >= start_ts AND point.ts < end_ts
      AND expires_at > now_ms()
      AND NOT EXISTS (
        SELECT FROM telemetry_raw later
        WHERE later.entity_id = chunk.entity_id AND later.ts = point.ts AND later.data -> chunk.key IS NOT NULL)
    UNION ALL
    SELECT raw.tenant_id, raw.entity_id, member.key COLLATE "C", raw.ts, member.value
    FROM telemetry_raw raw, json_each(data) member
    WHERE raw.ts >= start_ts AND raw.ts < end_ts AND expires_at > now_ms()
      AND NOT EXISTS (
        SELECT FROM telemetry_raw later
        WHERE later.entity_id = raw.entity_id AND later.ts = raw.ts AND later.write_order > raw.write_order
          AND later.data -> member.key IS NOT NULL)
  ) point
$$;

CREATE VIEW telemetry AS SELECT * FROM telemetry_between(-9007199254740991, 9007199254740992);
