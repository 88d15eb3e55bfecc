import type { Entity, EntityId } from "../api/types.js";

/** As the REST API has it. Lists leave out the configuration. */
export interface Dashboard extends Entity {
  title: string;
  version: number;
  assignedCustomers: { customerId: EntityId; title: string }[];
  configuration?: unknown;
}

export const dashboardPath = (id: string): string => `/api/dashboard/${encodeURIComponent(id)}`;
