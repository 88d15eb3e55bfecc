import { RotateCcw } from "lucide-react";
import type { ReactNode } from "react";
import type { HeldGroup as Group, HeldSummary as Held, Replayed } from "../../core/contracts/fleet.js";
import { api } from "../api/client.js";
import { useAction, useGet } from "../api/queries.js";
import { EntityLink } from "../entities/links.js";
import { Button } from "../ui/button.js";
import { plural } from "../ui/format.js";
import { Notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";

/** What a gateway reported and was not allowed to, on the gateway's page and on the device's. */
export function HeldMessages({ deviceId }: { deviceId: string }): ReactNode {
  const { data: held } = useGet<Held>(`/api/device/${deviceId}/held`, { everyMs: 5000 });
  const allow = useAction(async (group: Group | "all") => {
    const { messages } = await api.post<Replayed>(
      `/api/device/${group === "all" ? deviceId : group.gatewayId}/held/allow`,
      group === "all" ? { all: true } : { deviceNames: [group.deviceName] },
    );
    toast(`Allowed, and replayed ${plural(messages, "message")}.`);
  });
  if (!held?.groups.length) return null;
  const { groups, totalGroups, totalMessages } = held;
  const nameOf = (id: string | null, name: string): ReactNode =>
    id ? <EntityLink id={{ entityType: "DEVICE", id }} name={name} /> : <b>{name}</b>;
  const action = (label: string, group: Group | "all"): ReactNode => (
    <Button
      icon={RotateCcw}
      busy={allow.isPending && allow.variables === group}
      onClick={() => allow.mutate(group)}
    >
      {label}
    </Button>
  );
  return (
    <Notice tone="warn">
      <div className="stack">
        <strong>{plural(totalMessages, "message")} kept as dead letters, and not stored</strong>
        {groups.map((group) => (
          <div className="row" key={group.gatewayId + group.deviceName}>
            <span style={{ flex: "1 1 260px" }}>
              {group.gatewayId === deviceId ? "This device" : nameOf(group.gatewayId, group.gatewayName)} sent{" "}
              {plural(group.messages, "message")} for{" "}
              {group.deviceId === deviceId ? "this device" : nameOf(group.deviceId, group.deviceName)},{" "}
              {group.deviceId
                ? "but is not allowed to act as its gateway."
                : "but is not allowed to create it."}
            </span>
            {action("Allow and replay", group)}
          </div>
        ))}
        {totalGroups > 1 && groups.some(({ gatewayId }) => gatewayId === deviceId) && (
          <div className="row">
            <span style={{ flex: "1 1 260px" }}>
              {totalGroups > groups.length && `And ${(totalGroups - groups.length).toLocaleString()} more.`}
            </span>
            {action("Allow and replay all", "all")}
          </div>
        )}
      </div>
    </Notice>
  );
}
