import type { TraceStep, TraceSwitch } from "../../../core/contracts/rules.js";
import type { EntityRef } from "../../../core/entity.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import { columnsOf, type Database, type Sql } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { raiseRevision } from "../../fleet/devices/rule-revision.js";

const MOST_STEPS_PER_TENANT = 5000;

export async function switchTrace(transaction: Sql, subject: EntityRef, until: number): Promise<void> {
  await transaction.query(
    "INSERT INTO rule_trace_switch VALUES ($1, $2, $3) ON CONFLICT (subject_id) DO UPDATE SET until = $3",
    [subject.id, subject.tenantId, until],
  );
}

export function readTraceSwitches(sql: Sql, tenantId: string): Promise<TraceSwitch[]> {
  return sql.query(
    `SELECT type AS "entityType", id, until FROM rule_trace_switch JOIN entity ON id = subject_id
     WHERE entity.tenant_id = $1 AND until > now_ms() ORDER BY until`,
    [tenantId],
  );
}

/** Adds steps, and drops each tenant's oldest ones past the limit. */
export async function addTraceSteps(transaction: Sql, steps: TraceStep[]): Promise<void> {
  if (steps.length === 0) return;
  const rows = steps.map((step) => ({ ...step.originator, ...step, json: stringifyJson(step) }));
  await transaction.query(
    `INSERT INTO rule_trace (tenant_id, message_id, originator_id, chain_id, step)
     SELECT id, message_id, originator_id, chain_id, step
     FROM unnest($1::uuid[], $2::text[], $3::uuid[], $4::text[], $5::json[])
       WITH ORDINALITY added (id, message_id, originator_id, chain_id, step, place)
     JOIN tenant USING (id) ORDER BY place`,
    columnsOf(rows, ["tenantId", "messageId", "id", "chainId", "json"]),
  );
  for (const tenantId of new Set(rows.map((row) => row.tenantId))) {
    await transaction.query(
      `DELETE FROM rule_trace WHERE tenant_id = $1 AND position IN (
         SELECT position FROM rule_trace WHERE tenant_id = $1 AND position <= (
           SELECT position FROM rule_trace WHERE tenant_id = $1 ORDER BY position DESC OFFSET $2 LIMIT 1
         ) FOR UPDATE SKIP LOCKED)`,
      [tenantId, MOST_STEPS_PER_TENANT],
    );
  }
}

export class Traces {
  constructor(private readonly database: Database) {}

  /** Traces a chain's or a device's messages for a time; 0 switches it off. */
  async set(subject: EntityRef, seconds: number): Promise<{ until: number }> {
    const until = seconds && Date.now() + seconds * 1000;
    await this.database.transaction(async (transaction) => {
      await raiseRevision(transaction, subject.tenantId);
      await switchTrace(transaction, subject, until);
    });
    return { until };
  }

  switches(tenantId: string): Promise<TraceSwitch[]> {
    return readTraceSwitches(this.database, tenantId);
  }

  list(
    tenantId: string,
    request: PageRequest & Partial<Record<"chainId" | "deviceId" | "messageId", string | undefined>>,
  ): Promise<Page<{ step: TraceStep }>> {
    return selectPage(
      this.database,
      {
        columns: "step",
        from: "rule_trace",
        where: `tenant_id = $1 AND chain_id = coalesce($2, chain_id) AND originator_id = coalesce($3, originator_id)
          AND message_id = coalesce($4, message_id)`,
        values: [tenantId, request.chainId, request.deviceId, request.messageId],
        searchIn: "step::text",
        sortable: { ts: "position" },
        defaultOrder: "DESC",
      },
      request,
    );
  }

  async clear(tenantId: string): Promise<void> {
    await this.database.query("DELETE FROM rule_trace WHERE tenant_id = $1", [tenantId]);
  }
}
