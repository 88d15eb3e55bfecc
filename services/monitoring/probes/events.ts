import type { EntityRef } from "../../../core/entity.js";
import type { ProbeChange } from "../../../core/probes/state.js";
import { defineTopic } from "../../../platform/bus.js";
import { columnsOf, type Sql } from "../../../platform/postgres/database.js";
import { raiseEvents, type RuleEvent } from "../../entities/events.js";

export const PROBES_CHANGED = defineTopic("probes.changed");

export const PROBE_DEVICE_TYPE = "probe";

export const probeDevice = ({
  id,
  tenantId,
  name,
}: {
  id: string;
  tenantId: string;
  name: string;
}): ProbeDevice => ({
  entityType: "DEVICE",
  id,
  tenantId,
  name: `probe:${name}`,
  type: PROBE_DEVICE_TYPE,
});

/** The probe's own device, or the agent that runs it. */
export interface ProbeDevice extends EntityRef {
  name: string;
  type: string;
}

const KEPT_CHANGES = 10_000;

export const probeEvent = (device: ProbeDevice, change: ProbeChange): RuleEvent => ({
  originator: device,
  type: `PROBE_${change.status.toUpperCase()}`,
  data: change,
  metadata: { deviceName: device.name, deviceType: device.type, probe: change.probe },
});

/** Adds changes of the server's own probes to their history, and sends them to the rule chain. */
export async function recordChanges(
  transaction: Sql,
  changes: (ProbeChange & { device: ProbeDevice })[],
): Promise<void> {
  if (changes.length === 0) return;
  const rows = changes.map((change) => ({ ...change, id: change.device.id }));
  await transaction.query(
    `WITH forgotten AS (
       DELETE FROM probe_change old USING unnest($1::uuid[]) changed (id) WHERE old.probe_id = changed.id AND old.seq <=
         (SELECT seq FROM probe_change WHERE probe_id = changed.id ORDER BY seq DESC OFFSET ${KEPT_CHANGES - 1} LIMIT 1)
     )
     INSERT INTO probe_change (probe_id, ts, status, previous, error)
     SELECT * FROM unnest($1::uuid[], $2::bigint[], $3::text[], $4::text[], $5::text[])`,
    columnsOf(rows, ["id", "ts", "status", "previous", "error"]),
  );
  await raiseEvents(
    transaction,
    changes.map(({ device, ...change }) => probeEvent(device, change)),
  );
}
