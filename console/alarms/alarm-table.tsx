import { BellOff, Check, CheckCheck, Info } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { AlarmInfoJson as Alarm } from "../../core/contracts/alarms.js";
import { api, withQuery } from "../api/client.js";
import { stringifyJson } from "../api/json.js";
import { useAction } from "../api/queries.js";
import type { EntityId } from "../api/types.js";
import { EntityLink } from "../entities/links.js";
import { IconButton } from "../ui/button.js";
import { DeleteButton } from "../ui/dialog-button.js";
import { Dialog } from "../ui/dialog.js";
import { Facts } from "../ui/facts.js";
import { Field, Select } from "../ui/field.js";
import { captionsOf } from "../ui/format.js";
import { PagedTable } from "../ui/paged-table.js";
import { Picker } from "../ui/picker.js";
import { Empty } from "../ui/states.js";
import { Status } from "../ui/status.js";
import type { Column } from "../ui/table.js";
import { Tabs } from "../ui/tabs.js";
import { Ago, formatTime } from "../ui/time.js";

const FILTERS = { ACTIVE: "Open", CLEARED: "Cleared", ANY: "All" };
const SEVERITIES = {
  "": "Any severity",
  ...captionsOf("CRITICAL", "MAJOR", "MINOR", "WARNING", "INDETERMINATE"),
};

export const ALARM_COLUMNS: Column<Alarm>[] = [
  { title: "Severity", sort: "severity", cell: ({ severity }) => <Status is={severity} /> },
  {
    title: "Alarm",
    sort: "type",
    cell: ({ type, originator, originatorName }) => (
      <>
        {type}
        <div className="small">
          <EntityLink id={originator} name={originatorName} />
        </div>
      </>
    ),
  },
  { title: "Raised", sort: "startTs", minor: true, cell: ({ startTs }) => <Ago ts={startTs} /> },
];

const stateOf = ({ cleared, acknowledged }: Alarm): string =>
  cleared ? "Cleared" : acknowledged ? "Acknowledged" : "New";

/** All the user's alarms, or those of one entity. */
export function AlarmTable({ entity }: { entity?: EntityId }): ReactNode {
  const [searchStatus, setSearchStatus] = useState<keyof typeof FILTERS>("ACTIVE");
  const [severityList, setSeverityList] = useState("");
  const [opened, setOpened] = useState<Alarm>();
  const change = useAction(([{ id }, verb]: [Alarm, "ack" | "clear"]) =>
    api.post(`/api/alarm/${id.id}/${verb}`),
  );
  const actions = (alarm: Alarm): ReactNode => (
    <>
      {!alarm.acknowledged && (
        <IconButton icon={Check} label="Acknowledge" onClick={() => change.mutate([alarm, "ack"])} />
      )}
      {!alarm.cleared && (
        <IconButton icon={CheckCheck} label="Clear" onClick={() => change.mutate([alarm, "clear"])} />
      )}
      <IconButton icon={Info} label="Details" onClick={() => setOpened(alarm)} />
    </>
  );
  return (
    <>
      <PagedTable<Alarm>
        label="Alarms"
        path={withQuery(entity ? `/api/alarm/${entity.entityType}/${entity.id}` : "/api/alarms", {
          searchStatus,
          severityList,
        })}
        sorting={{ sortProperty: "startTs", sortOrder: "DESC" }}
        everyMs={4000}
        rowKey={({ id }) => id.id}
        onRowClick={setOpened}
        toolbar={
          <>
            <Tabs compact label="Status" tabs={FILTERS} value={searchStatus} onChange={setSearchStatus} />
            <Select
              aria-label="Filter by severity"
              options={SEVERITIES}
              value={severityList}
              onChange={({ target }) => setSeverityList(target.value)}
            />
          </>
        }
        columns={[
          ...ALARM_COLUMNS,
          { title: "Status", sort: "status", minor: true, cell: stateOf },
          { title: "Assignee", minor: true, cell: ({ assignee }) => assignee?.email },
          { title: "", cell: actions },
        ]}
        empty={
          <Empty
            icon={BellOff}
            title={searchStatus === "ACTIVE" && !severityList ? "No open alarms" : "No such alarms"}
          >
            Rule chains and the REST API raise alarms.
          </Empty>
        }
      />
      {opened && <AlarmDialog alarm={opened} onClose={() => setOpened(undefined)} />}
    </>
  );
}

function AlarmDialog({ alarm, onClose }: { alarm: Alarm; onClose: () => void }): ReactNode {
  const { id, type, severity, originatorName, startTs, ackTs, clearTs, assignee, details } = alarm;
  const path = `/api/alarm/${id.id}`;
  const assign = useAction(
    (userId: string) => (userId ? api.post(`${path}/assign/${userId}`) : api.delete(`${path}/assign`)),
    "Saved.",
  );
  const timeOf = (ts: number): string | undefined => (ts ? formatTime(ts) : undefined);
  return (
    <Dialog title={type} onClose={onClose}>
      <Facts
        facts={{
          Severity: <Status is={severity} />,
          Source: originatorName,
          Raised: timeOf(startTs),
          Acknowledged: timeOf(ackTs),
          Cleared: timeOf(clearTs),
        }}
      />
      {details !== null && <pre>{stringifyJson(details, 2)}</pre>}
      <Field label="Assignee">
        <Picker
          path="/api/users"
          none="Nobody"
          initial={assignee && { value: assignee.id.id, caption: assignee.email }}
          onChange={assign.mutate}
        />
      </Field>
      <div className="form-actions">
        <DeleteButton name="this alarm" onDelete={() => api.delete(path).then(onClose)} />
      </div>
    </Dialog>
  );
}
