import { Hand } from "lucide-react";
import type { ReactNode } from "react";
import { useRoute } from "wouter";
import { useGet } from "../api/queries.js";
import type { Device } from "../api/types.js";
import { Diagnostics } from "../entities/diagnostics.js";
import { OwnedListPage, OwnedPage } from "../entities/owned-pages.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { DialogButton } from "../ui/dialog-button.js";
import { Loaded } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { ClaimDialog } from "./claim-dialog.js";
import { Commands } from "./commands.js";
import { Connect } from "./connect.js";
import { Firmware } from "./firmware.js";
import { HeldMessages } from "./held-messages.js";

export default function Devices(): ReactNode {
  const isAdmin = useIsTenantAdmin();
  const [, route] = useRoute("/devices/:id/:tab?");
  const query = useGet<Device>(route ? `/api/device/info/${encodeURIComponent(route.id)}` : undefined, {
    everyMs: 3000,
  });
  if (route)
    return <Loaded query={query}>{(device) => <DevicePage key={device.id.id} device={device} />}</Loaded>;
  const claim = (
    <DialogButton label="Claim device" icon={Hand} dialog={(close) => <ClaimDialog onClose={close} />} />
  );
  return <OwnedListPage kind="device" actions={!isAdmin && claim} />;
}

function DevicePage({ device }: { device: Device }): ReactNode {
  const { id } = device.id;
  const isAdmin = useIsTenantAdmin();
  return (
    <OwnedPage
      kind="device"
      owned={device}
      status={<Status is={device.active ? "active" : "inactive"} />}
      notice={isAdmin && <HeldMessages deviceId={id} />}
      tabs={{
        commands: ["Commands", <Commands deviceId={id} />],
        diagnostics: ["Diagnostics", <Diagnostics path={`/api/device/${id}/diagnostics`} />],
        firmware: ["Firmware", <Firmware device={device} />],
        connect: ["Connect", <Connect device={device} />],
      }}
    />
  );
}
