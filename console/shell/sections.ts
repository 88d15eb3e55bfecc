import { LayoutDashboard, type LucideIcon, Workflow } from "lucide-react";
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

const TENANT: Authority[] = ["TENANT_ADMIN"];
const TENANT_OR_CUSTOMER: Authority[] = ["TENANT_ADMIN", "CUSTOMER_USER"];

/** In the order of the menu. A user starts at the first that is theirs. */
export const SECTIONS: Section[] = [
  {
    path: "/dashboards",
    title: "Dashboards",
    group: "Monitor",
    icon: LayoutDashboard,
    access: TENANT_OR_CUSTOMER,
    Content: lazy(() => import("../dashboards/index.js")),
  },
  {
    path: "/chains",
    title: "Rule chains",
    group: "Automate",
    icon: Workflow,
    access: TENANT,
    Content: lazy(() => import("../chains/index.js")),
  },
];
