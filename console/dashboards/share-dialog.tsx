import { X } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { DashboardJson as Dashboard } from "../../core/contracts/dashboards.js";
import { request } from "../api/client.js";
import { useAction, useGet } from "../api/queries.js";
import { EntityPicker } from "../editing/entity-picker.js";
import { Button, IconButton } from "../ui/button.js";
import { Dialog } from "../ui/dialog.js";
import { Loaded } from "../ui/states.js";

export function ShareDialog({ id, onClose }: { id: string; onClose: () => void }): ReactNode {
  const dashboard = useGet<Dashboard>(`/api/dashboard/info/${id}`);
  const [chosen, setChosen] = useState("");
  const change = useAction(([method, customerId]: [string, string]) =>
    request(method, `/api/customer/${customerId}/dashboard/${id}`),
  );
  return (
    <Dialog title="Share with customers" onClose={onClose}>
      <p className="muted">
        A customer's users can open it but not change it, and its widgets show only what is theirs.
      </p>
      <Loaded query={dashboard}>
        {({ assignedCustomers }) =>
          assignedCustomers.map(({ customerId, title }) => (
            <div key={customerId.id} className="dashboard-share">
              {title}
              <IconButton
                icon={X}
                label={`Stop sharing with ${title}`}
                onClick={() => change.mutate(["DELETE", customerId.id])}
              />
            </div>
          ))
        }
      </Loaded>
      <EntityPicker label="Customer" entityType="CUSTOMER" value={chosen} onChange={setChosen} />
      <div className="form-actions">
        <Button onClick={onClose}>Done</Button>
        <Button
          kind="primary"
          disabled={!chosen}
          busy={change.isPending}
          onClick={() => change.mutate(["POST", chosen])}
        >
          Share
        </Button>
      </div>
    </Dialog>
  );
}
