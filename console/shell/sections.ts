import {
  BellRing,
  Boxes,
  Building2,
  Cable,
  CircleUser,
  Cpu,
  Gauge,
  HeartPulse,
  KeyRound,
  Laptop,
  LayoutDashboard,
  type LucideIcon,
  MessagesSquare,
  Package,
  SlidersHorizontal,
  Users,
  Workflow,
} from "lucide-react";
import { type ComponentType, lazy } from "react";
import type { Authority } from "../api/types.js";

export interface Section {
  /** The section gets every address below this one. Its own routes and links use whole paths. */
  path: string;
  title: string;
  group: string;
  icon: LucideIcon;
  access: Authority[];
  Content: ComponentType;
}

const SYSTEM: Authority[] = ["SYS_ADMIN"];
const TENANT: Authority[] = ["TENANT_ADMIN"];
const TENANT_OR_CUSTOMER: Authority[] = ["TENANT_ADMIN", "CUSTOMER_USER"];
const ANY_USER = [...SYSTEM, ...TENANT_OR_CUSTOMER];

type Entry = [
  path: string,
  title: string,
  LucideIcon,
  Authority[],
  load: () => Promise<{ default: ComponentType }>,
];

const GROUPS: Record<string, Entry[]> = {
  Monitor: [
    ["/overview", "Overview", Gauge, [...SYSTEM, ...TENANT], () => import("../overview/index.js")],
    [
      "/dashboards",
      "Dashboards",
      LayoutDashboard,
      TENANT_OR_CUSTOMER,
      () => import("../dashboards/index.js"),
    ],
    ["/alarms", "Alarms", BellRing, TENANT_OR_CUSTOMER, () => import("../alarms/index.js")],
  ],
  Fleet: [
    ["/devices", "Devices", Cpu, TENANT_OR_CUSTOMER, () => import("../devices/index.js")],
    ["/assets", "Assets", Boxes, TENANT_OR_CUSTOMER, () => import("../assets/index.js")],
    ["/profiles", "Profiles", SlidersHorizontal, TENANT, () => import("../profiles/index.js")],
    ["/packages", "Packages", Package, TENANT, () => import("../packages/index.js")],
  ],
  Automate: [
    ["/chains", "Rule chains", Workflow, TENANT, () => import("../chains/index.js")],
    ["/integrations", "Integrations", Cable, TENANT, () => import("../integrations/index.js")],
  ],
  Desktop: [
    ["/probes", "Probes", HeartPulse, TENANT, () => import("../desktop/probes.js")],
    ["/channels", "Channels", MessagesSquare, TENANT, () => import("../desktop/channels.js")],
    ["/agents", "Agents", Laptop, TENANT, () => import("../desktop/agents.js")],
  ],
  Access: [
    ["/tenants", "Tenants", Building2, SYSTEM, () => import("../accounts/tenants.js")],
    ["/customers", "Customers", Building2, TENANT, () => import("../accounts/customers.js")],
    ["/users", "Users", Users, TENANT, () => import("../accounts/users.js")],
    ["/api-keys", "API keys", KeyRound, ANY_USER, () => import("../accounts/api-keys.js")],
    ["/account", "Your account", CircleUser, ANY_USER, () => import("../accounts/account.js")],
  ],
};

/** In the order of the menu. A user starts at the first that is theirs. */
export const SECTIONS: Section[] = Object.entries(GROUPS).flatMap(([group, entries]) =>
  entries.map(([path, title, icon, access, load]) => ({
    path,
    title,
    group,
    icon,
    access,
    Content: lazy(load),
  })),
);
