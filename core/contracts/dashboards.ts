import { z } from "zod";
import { bool, EntityId, extended, int, named, text, textOrNull } from "./common.js";
import { EntityJson } from "./entities.js";

export const DashboardInfoJson = extended("DashboardInfo", EntityJson, {
  title: text,
  image: textOrNull,
  mobileHide: bool,
  mobileOrder: int.nullable(),
  assignedCustomers: z.array(z.object({ customerId: EntityId, title: text, public: bool })),
});
export type DashboardInfoJson = z.infer<typeof DashboardInfoJson>;

export const DashboardJson = named("Dashboard", DashboardInfoJson.extend({ configuration: z.unknown() }));
export type DashboardJson = z.infer<typeof DashboardJson>;
