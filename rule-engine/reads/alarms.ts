import type { EntityRef } from "../../core/entity.js";
import { bareArray } from "../../platform/postgres/database.js";
import { type Alarm, ALARMS } from "../../services/alarms/alarm.js";
import { type Assignee, readAssignees } from "../../services/alarms/assignees.js";
import type { Batch } from "../batch.js";
import { idsOf, tenantRef } from "./entities.js";
import { CELL_BYTES, type Found, type Kind } from "./kind.js";
import { selectRows } from "./rows.js";

const NONE: ReadonlyMap<string, Alarm> = new Map();

const assigneeOf = ({ tenantId, assigneeId }: Alarm): EntityRef[] =>
  assigneeId ? [{ tenantId, entityType: "USER", id: assigneeId }] : [];

/** An originator's uncleared alarms by type. Nobody else can change them until the batch ends. */
export const ACTIVE_ALARMS: Kind<Map<string, Alarm>> = {
  locks: true,
  async load(sql, ask) {
    const rows = await selectRows(sql, ALARMS, {
      where: `originator_id = ANY($1) AND alarm.tenant_id = $2 AND clear_ts = 0
        ORDER BY originator_id, alarm.id FOR NO KEY UPDATE OF alarm`,
      values: [idsOf(ask), ask.owners[0]!.tenantId],
      mostBytes: ask.mostBytes,
    });
    const found: Found<Map<string, Alarm>>[] = [];
    let total = 0;
    for (const { value: alarm, bytes } of rows) {
      const { id } = alarm.originator;
      if (found.at(-1)?.id !== id) found.push({ id, key: "", value: new Map(), bytes: -CELL_BYTES });
      found.at(-1)!.value.set(alarm.type, alarm);
      found.at(-1)!.bytes += bytes + CELL_BYTES;
      total += bytes + CELL_BYTES;
    }
    // The last originator's list may lack its end, so it only counts towards the cut.
    if (total > ask.mostBytes) found.at(-1)!.key = "cut off";
    return found;
  },
  leadsTo: (active) => [...active.values()].flatMap(assigneeOf),
};

/** A tenant's, by their ids. They are not locked: to change one, take it from `activeAlarms`. */
export const ALARMS_BY_ID: Kind<Alarm> = {
  async load(sql, { owners, keys = [], mostBytes }) {
    const { id } = owners[0]!;
    const where = "alarm.id = ANY($1) AND alarm.tenant_id = $2";
    const rows = await selectRows(sql, ALARMS, { where, values: [bareArray(keys), id], mostBytes });
    return rows.map(({ value, bytes }) => ({ id, key: value.id, value, bytes }));
  },
  leadsTo: ({ originator }) => [originator],
};

const ASSIGNEES: Kind<Assignee> = {
  async load(sql, { owners }) {
    const users = await readAssignees(
      sql,
      owners.map(({ id }) => id),
    );
    return [...users].map(([id, value]) => ({ id, key: "", value, bytes: 200 }));
  },
};

export const activeAlarms = (batch: Batch, originator: EntityRef): ReadonlyMap<string, Alarm> =>
  batch.shelf(ACTIVE_ALARMS).get(originator) ?? NONE;

/** `others` gives the ids that later messages are likely to ask for. */
export const alarmById = (
  batch: Batch,
  tenantId: string,
  id: string,
  others: () => Iterable<string>,
): Alarm | undefined => batch.shelf(ALARMS_BY_ID).get(tenantRef(tenantId), id, { name: "id", alike: others });

export function assigneeIn(batch: Batch, alarm: Alarm): Assignee | undefined {
  const [user] = assigneeOf(alarm);
  return user && batch.shelf(ASSIGNEES).get(user);
}
