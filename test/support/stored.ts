/**
 * Every stored copy of the key `n`, as `entity_id`, `ts` and `n`. A read hides a copy that has the
 * same time, so this looks at the tables: the chunks, and the raw rows that are not in them yet.
 */
export const STORED_COPIES = `
  SELECT entity_id, ts, value::int AS n
  FROM telemetry_chunk, telemetry_unpack(first_ts, scale, points, dictionary) WHERE key = 'n'
  UNION ALL
  SELECT entity_id, ts, (data ->> 'n')::int FROM telemetry_raw, telemetry_compaction
  WHERE data -> 'n' IS NOT NULL
    AND (slot = open_slot OR (entity_id, ts, write_order) > (done_entity_id, done_ts, done_write_order))`;

/** The copies that compaction has already merged away, as `replaced`. Ask after `STORED_COPIES`. */
export const MERGED_COPIES = "SELECT replaced_points AS replaced FROM telemetry_compaction";
