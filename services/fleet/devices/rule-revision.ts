import type { Sql } from "../../../platform/postgres/database.js";
import { prepared } from "../../../platform/postgres/prepared.js";

/** Makes every process reload the tenant's chains. Call it first: its row lock puts changes in order. */
export async function raiseRevision(transaction: Sql, tenantId: string): Promise<void> {
  await transaction.query(
    `INSERT INTO rule_revision VALUES ($1, 1)
     ON CONFLICT (tenant_id) DO UPDATE SET revision = rule_revision.revision + 1`,
    [tenantId],
  );
}

export interface Revision {
  tenantId: string;
  revision: number;
  hasProfileChains: boolean;
}

const PROFILE_CHAIN = "profile.details->'defaultRuleChainId'->>'id'";

/** A tenant that never saved a chain or a trace switch has none. */
export function readRevisions(sql: Sql, tenantIds: string[]): Promise<Revision[]> {
  return sql.query(
    prepared(`SELECT tenant_id AS "tenantId", revision, EXISTS (
       SELECT FROM device_profile profile WHERE tenant_id = rule_revision.tenant_id AND ${PROFILE_CHAIN} IS NOT NULL
     ) AS "hasProfileChains"
     FROM rule_revision JOIN unnest($1::uuid[]) tenant_id USING (tenant_id)`),
    [tenantIds],
  );
}

/** The uuid of the chain that each device's profile names, for those whose profile names one. */
export async function readProfileChains(sql: Sql, deviceIds: string[]): Promise<Map<string, string>> {
  const rows = await sql.query<{ id: string; chain: string }>(
    `SELECT device.id, lower(${PROFILE_CHAIN}) AS chain FROM device JOIN device_profile profile ON profile.id = profile_id
     WHERE device.id = ANY($1) AND ${PROFILE_CHAIN} IS NOT NULL`,
    [deviceIds],
  );
  return new Map(rows.map(({ id, chain }) => [id, chain]));
}

/** The profiles that send their devices' messages to a chain, each with the chain's uuid or its id from an export. */
export function profilesWithChains(sql: Sql, tenantId: string): Promise<{ name: string; chain: string }[]> {
  return sql.query(
    `SELECT name, lower(${PROFILE_CHAIN}) AS chain FROM device_profile profile
     WHERE tenant_id = $1 AND ${PROFILE_CHAIN} IS NOT NULL ORDER BY name`,
    [tenantId],
  );
}
