import type { EntityRef } from "../../../core/entity.js";
import type { Sql } from "../../../platform/postgres/database.js";
import type { Cause, RuleEvent } from "../../entities/events.js";
import type { SaveTarget } from "../../entities/table.js";
import { CUSTOMERS, type Party } from "../../entities/types/party.js";
import { Change } from "../../entities/change.js";

export { CUSTOMERS } from "../../entities/types/party.js";

export type Customer = Party;

export function saveCustomer(
  change: Change,
  target: SaveTarget,
  { title, details }: Pick<Customer, "title" | "details">,
): Promise<Customer> {
  return CUSTOMERS.save(change, target, { tenant_id: target.tenantId, title, details });
}

/** The customer with this title. A missing one is created. */
export function ensureCustomer(
  transaction: Sql,
  tenantId: string,
  title: string,
  cause?: Cause,
): Promise<Customer> {
  const change = Change.within(transaction, cause);
  return CUSTOMERS.ensure(change, tenantId, title, () =>
    saveCustomer(change, { tenantId }, { title, details: {} }),
  );
}

export function assignmentEvent(
  originator: EntityRef,
  data: unknown,
  customer: Pick<Customer, "id" | "title">,
  isAssigned: boolean,
): RuleEvent {
  const prefix = isAssigned ? "assigned" : "unassigned";
  return {
    originator,
    type: `ENTITY_${prefix.toUpperCase()}`,
    data,
    metadata: { [`${prefix}CustomerId`]: customer.id, [`${prefix}CustomerName`]: customer.title },
  };
}
