-- Dead letters whose sender may not write to the device that they name, or could not create it.
ALTER TABLE dead_letter
  -- A gateway's id, or an origin such as "mapping:zigbee".
  ADD held_from text,
  ADD held_gateway_id uuid,
  -- The device's name, since the device may not exist yet.
  ADD held_for text,
  ADD held_bytes integer;
CREATE INDEX ON dead_letter (tenant_id, held_from) INCLUDE (held_bytes) WHERE held_from IS NOT NULL;
CREATE INDEX ON dead_letter (tenant_id, held_for) WHERE held_gateway_id IS NOT NULL;
