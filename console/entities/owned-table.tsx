import { Boxes, Cpu } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useLocation } from "wouter";
import { withQuery } from "../api/client.js";
import type { Device, Owned } from "../api/types.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { Select } from "../ui/field.js";
import { PagedTable } from "../ui/paged-table.js";
import { Picker } from "../ui/picker.js";
import { Empty } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { type Column, createdColumn } from "../ui/table.js";
import { EntityLink, pageOf } from "./links.js";
import type { Kind } from "./owned-dialog.js";

const STATE: Column<Owned> = {
  title: "State",
  sort: "active",
  cell: (device) => <Status is={(device as Device).active ? "active" : "inactive"} />,
};

const CUSTOMER: Column<Owned> = {
  title: "Customer",
  sort: "customerTitle",
  minor: true,
  cell: (row) => row.customerTitle,
};

const EMPTY = {
  device: {
    icon: Cpu,
    children: "A device is anything that sends readings. Add one to get commands that you can paste.",
  },
  asset: {
    icon: Boxes,
    children: "An asset is a building, a vehicle or a line: something that devices belong to.",
  },
};

/** The devices or assets under `ownerPath`: the tenant's, or a customer's. */
export function OwnedTable({ kind, ownerPath }: { kind: Kind; ownerPath: string }): ReactNode {
  const [, navigate] = useLocation();
  const showsCustomer = useIsTenantAdmin() && ownerPath === "/api/tenant";
  const [profile, setProfile] = useState("");
  const [active, setActive] = useState("");
  return (
    <PagedTable<Owned>
      label={kind === "device" ? "Devices" : "Assets"}
      path={withQuery(`${ownerPath}/${kind}Infos`, { [`${kind}ProfileId`]: profile, active })}
      sorting={{ sortProperty: "createdTime", sortOrder: "DESC" }}
      everyMs={15_000}
      rowKey={({ id }) => id.id}
      onRowClick={({ id }) => navigate(pageOf(id))}
      toolbar={
        <>
          <Picker
            aria-label="Filter by profile"
            path={`/api/${kind}ProfileInfos`}
            none="All profiles"
            onChange={setProfile}
          />
          {kind === "device" && (
            <Select
              aria-label="Filter by state"
              options={{ "": "Any state", true: "Active", false: "Inactive" }}
              value={active}
              onChange={({ target }) => setActive(target.value)}
            />
          )}
        </>
      }
      columns={[
        { title: "Name", sort: "name", cell: ({ id, name }) => <EntityLink id={id} name={name} /> },
        { title: "Label", sort: "label", minor: true, cell: ({ label }) => label },
        { title: "Profile", sort: "type", cell: ({ type }) => type },
        ...(showsCustomer ? [CUSTOMER] : []),
        ...(kind === "device" ? [STATE] : []),
        createdColumn("Added"),
      ]}
      empty={
        profile || active ? (
          <Empty title={`No ${kind} passes these filters`} />
        ) : (
          <Empty title={`No ${kind}s yet`} {...EMPTY[kind]} />
        )
      }
    />
  );
}
