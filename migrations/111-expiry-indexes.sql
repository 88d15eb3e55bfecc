-- For counting and expiring what piles up.
CREATE INDEX ON dead_letter (created_time);
CREATE INDEX ON alarm (tenant_id, clear_ts) WHERE clear_ts > 0;
