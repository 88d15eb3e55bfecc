import { ListOrdered } from "lucide-react";
import type { ReactNode } from "react";
import type { CommandJson as Command } from "../../core/contracts/commands.js";
import { api } from "../api/client.js";
import { displayText } from "../api/json.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { DeleteButton } from "../ui/dialog-button.js";
import { PagedTable } from "../ui/paged-table.js";
import { Empty } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { Ago } from "../ui/time.js";
import { Terminal } from "./terminal.js";

export function Commands({ deviceId }: { deviceId: string }): ReactNode {
  const isAdmin = useIsTenantAdmin();
  const remove = ({ id }: Command): ReactNode =>
    isAdmin && (
      <DeleteButton
        name="this command"
        consequence="If it still waits, it is never sent."
        onDelete={() => api.delete(`/api/rpc/persistent/${id.id}`)}
      />
    );
  return (
    <>
      <Terminal deviceId={deviceId} />
      <h2>Persistent commands</h2>
      <PagedTable<Command>
        label="Persistent commands"
        path={`/api/rpc/persistent/device/${deviceId}`}
        sorting={{ sortProperty: "createdTime", sortOrder: "DESC" }}
        searchable={false}
        everyMs={2000}
        pageSize={10}
        rowKey={({ id }) => id.id}
        columns={[
          {
            title: "Command",
            cell: ({ request: { body } }) => <code className="value">{`${body.method} ${body.params}`}</code>,
          },
          { title: "Status", cell: ({ status }) => <Status is={status} /> },
          {
            title: "Answer",
            cell: ({ response }) =>
              response !== null && <code className="value">{displayText(response)}</code>,
          },
          { title: "Sent by", minor: true, cell: ({ sentBy }) => sentBy?.name ?? sentBy?.type },
          { title: "When", minor: true, cell: ({ createdTime }) => <Ago ts={createdTime} /> },
          { title: "", cell: remove },
        ]}
        empty={
          <Empty icon={ListOrdered} title="The queue is empty">
            A persistent command waits here until the device connects.
          </Empty>
        }
      />
    </>
  );
}
