import { invalid, notFound, quoted } from "../../core/errors.js";
import type { Sql } from "../../platform/postgres/database.js";
import { describeEntity } from "../entities/entities.js";
import type { Alarm } from "./alarm.js";

/** Why the user cannot see the alarm, if they cannot. */
export async function refusalOfAssignee(sql: Sql, alarm: Alarm, userId: string): Promise<Error | undefined> {
  const [user] = await sql.query<{ email: string; isEnabled: boolean; customerId: string | null }>(
    `SELECT email, is_enabled AS "isEnabled", entity.customer_id AS "customerId"
     FROM user_account JOIN entity ON entity.id = user_account.id WHERE entity.id = $1 AND entity.tenant_id = $2`,
    [userId, alarm.tenantId],
  );
  if (!user) return notFound(describeEntity("USER", userId));
  if (user.customerId !== null && user.customerId !== alarm.customerId)
    return invalid(
      `${quoted(user.email)} cannot see this alarm, since it does not belong to their customer.`,
      "Choose an administrator, or a user of the alarm's customer.",
    );
  if (!user.isEnabled)
    return invalid(
      `${quoted(user.email)} cannot see this alarm, since they are disabled.`,
      "Enable them first.",
    );
  return undefined;
}
