import { invalid, notFound, quoted } from "../../core/errors.js";
import type { Sql } from "../../platform/postgres/database.js";
import { describeEntity } from "../entities/entities.js";
import type { Alarm } from "./alarm.js";

export interface Assignee {
  id: string;
  tenantId: string;
  customerId: string | null;
  email: string;
  isEnabled: boolean;
}

export async function readAssignees(sql: Sql, userIds: string[]): Promise<Map<string, Assignee>> {
  if (userIds.length === 0) return new Map();
  const users = await sql.query<Assignee>(
    `SELECT entity.id, entity.tenant_id AS "tenantId", entity.customer_id AS "customerId", email, is_enabled AS "isEnabled"
     FROM user_account JOIN entity ON entity.id = user_account.id WHERE entity.id = ANY($1)`,
    [userIds],
  );
  return new Map(users.map((user) => [user.id, user]));
}

/** Why the user cannot see the alarm, if they cannot. */
export function refusalOfAssignee(
  alarm: Alarm,
  userId: string,
  user: Assignee | undefined,
): Error | undefined {
  if (user?.tenantId !== alarm.tenantId) return notFound(describeEntity("USER", userId));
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
