import type { ReactNode } from "react";
import { OwnedTable } from "../entities/owned-table.js";
import { RouteTabs } from "../ui/route-tabs.js";
import { Parties } from "./parties.js";
import { UserTable } from "./users.js";

export default function Customers(): ReactNode {
  return (
    <Parties
      kind="customer"
      purpose="A customer’s users see only the devices, assets and dashboards that it was given."
      consequence="Its users go with it. Its devices and assets return to you."
      content={({ id }) => (
        <RouteTabs
          base={`/customers/${id.id}`}
          tabs={{
            users: ["Users", <UserTable owner={id} />],
            devices: ["Devices", <OwnedTable kind="device" ownerPath={`/api/customer/${id.id}`} />],
            assets: ["Assets", <OwnedTable kind="asset" ownerPath={`/api/customer/${id.id}`} />],
          }}
        />
      )}
    />
  );
}
