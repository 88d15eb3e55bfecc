import type { Sql } from "../../../platform/postgres/database.js";
import { lockName, LOCKS } from "../../../platform/postgres/locks.js";

/**
 * Makes changes to a tenant's configuration take turns, so that a count against a limit holds until
 * the commit. Take it before any row lock.
 */
export async function lockConfiguration(transaction: Sql, tenantId: string): Promise<void> {
  await lockName(transaction, LOCKS.accounts, `config of ${tenantId}`);
}
