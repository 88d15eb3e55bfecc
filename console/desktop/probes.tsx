import { HeartPulse, Pause, Pencil, Play, Plus, RefreshCw } from "lucide-react";
import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import type { ProbeInfo, ProbeJson, StoredChange } from "../../core/contracts/monitoring.js";
import { api, withQuery } from "../api/client.js";
import { useAction, useGet } from "../api/queries.js";
import { HistoryChart } from "../entities/history-chart.js";
import { IconButton } from "../ui/button.js";
import { DeleteButton, DialogButton } from "../ui/dialog-button.js";
import { Facts } from "../ui/facts.js";
import { Card, Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { useNameInQuery } from "../ui/route-tabs.js";
import { Empty, Loaded, Notice } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { Ago } from "../ui/time.js";
import { ProbeDialog, probePath } from "./probe-dialog.js";

const HOUR_MS = 3_600_000;

const pageOf = ({ name }: ProbeJson): string => withQuery("/probes", { name });

/** Without the password that a URL may hold. */
const targetOf = ({ http, tcp }: ProbeJson): string =>
  http?.url.replace(/\/\/[^/]*@/, "//") ?? `${tcp?.host}:${tcp?.port}`;

const latencyOf = ({ lastCheck }: ProbeJson): string =>
  lastCheck?.ok ? `${Math.round(lastCheck.latencyMs)} ms` : "–";

const percent = (share: number | null | undefined): string =>
  share == null ? "–" : share.toLocaleString(undefined, { style: "percent", maximumFractionDigits: 2 });

export default function Probes(): ReactNode {
  const name = useNameInQuery();
  const [, navigate] = useLocation();
  const query = useGet<ProbeInfo>(name && probePath(name), { everyMs: 3000 });
  if (name) return <Loaded query={query}>{(probe) => <ProbePage key={name} probe={probe} />}</Loaded>;
  return (
    <Page
      title="Probes"
      subtitle="HTTP and TCP endpoints that the server checks. An agent’s own probes are listed with the agent."
      actions={
        <DialogButton
          label="Add probe"
          icon={Plus}
          kind="primary"
          dialog={(close) => <ProbeDialog onClose={close} />}
        />
      }
    >
      <PagedTable<ProbeJson>
        label="Probes"
        path="/api/probes"
        everyMs={3000}
        sorting={{ sortProperty: "name", sortOrder: "ASC" }}
        rowKey={(probe) => probe.name}
        onRowClick={(probe) => navigate(pageOf(probe))}
        columns={[
          { title: "Name", sort: "name", cell: (probe) => <Link href={pageOf(probe)}>{probe.name}</Link> },
          { title: "Status", sort: "status", cell: ({ status }) => <Status is={status} /> },
          { title: "Target", minor: true, cell: (probe) => <code className="value">{targetOf(probe)}</code> },
          { title: "Latency", cell: latencyOf },
          { title: "Uptime, 24 h", minor: true, cell: (probe) => <Uptime probe={probe} /> },
          { title: "Checked", minor: true, cell: ({ lastCheck }) => <Ago ts={lastCheck?.ts} /> },
          { title: "", cell: (probe) => <Controls probe={probe} /> },
        ]}
        empty={
          <Empty icon={HeartPulse} title="No probes yet">
            When a probe fails, a rule chain can notify you or restart a service.
          </Empty>
        }
      />
    </Page>
  );
}

function Uptime({ probe: { name, status } }: { probe: ProbeJson }): ReactNode {
  // The list has no uptime. The status in the address has it read again after a change.
  return percent(
    useGet<ProbeInfo>(withQuery(probePath(name), { status }), { everyMs: 30_000 }).data?.uptime?.day,
  );
}

function Controls({ probe: { name, status } }: { probe: ProbeJson }): ReactNode {
  const command = useAction((verb: string) => api.post(`${probePath(name)}/${verb}`));
  const isPaused = status === "paused";
  return (
    <>
      <IconButton
        icon={RefreshCw}
        label="Check now"
        busy={command.isPending}
        onClick={() => command.mutate("check")}
      />
      <IconButton
        icon={isPaused ? Play : Pause}
        label={isPaused ? "Resume" : "Pause"}
        onClick={() => command.mutate(isPaused ? "resume" : "pause")}
      />
    </>
  );
}

function ProbePage({ probe }: { probe: ProbeInfo }): ReactNode {
  const [, navigate] = useLocation();
  const { name, status, interval, lastCheck, uptime, deviceId } = probe;
  return (
    <Page
      title={name}
      back={{ href: "/probes", label: "Probes" }}
      subtitle={targetOf(probe)}
      actions={
        <>
          <Controls probe={probe} />
          <DialogButton
            label="Edit"
            icon={Pencil}
            dialog={(close) => <ProbeDialog saved={probe} onClose={close} />}
          />
          <DeleteButton
            name={name}
            consequence="Its history goes with it."
            onDelete={() => api.delete(probePath(name)).then(() => navigate("/probes"))}
          />
        </>
      }
    >
      <Card>
        <Facts
          facts={{
            Status: <Status is={status} />,
            Latency: latencyOf(probe),
            Checked: <Ago ts={lastCheck?.ts} />,
            Every: `${interval} s`,
            "Uptime, 24 h": percent(uptime?.day),
            "7 days": percent(uptime?.week),
            "30 days": percent(uptime?.month),
          }}
        />
        {lastCheck?.error && <Notice tone="bad">{lastCheck.error}</Notice>}
      </Card>
      <HistoryChart
        entity={{ entityType: "DEVICE", id: deviceId }}
        dataKey="latency"
        title="Latency in the last hour, in ms"
        period={HOUR_MS}
      />
      <PagedTable<StoredChange>
        label="Changes of status"
        path={`${probePath(name)}/history`}
        searchable={false}
        everyMs={5000}
        rowKey={(_change, index) => index}
        columns={[
          { title: "Became", cell: (change) => <Status is={change.status} /> },
          { title: "Cause", cell: ({ error }) => error },
          { title: "When", cell: ({ ts }) => <Ago ts={ts} /> },
        ]}
        empty={<Empty title="Its status has not changed yet" />}
      />
    </Page>
  );
}
