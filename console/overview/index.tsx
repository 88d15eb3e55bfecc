import { BellOff } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Pileups, Figures, TenantFigures } from "../../core/contracts/monitoring.js";
import type { AlarmInfoJson as Alarm } from "../../core/contracts/alarms.js";
import { ALARM_COLUMNS } from "../alarms/alarm-table.js";
import { useGet } from "../api/queries.js";
import type { Page as PageOf } from "../api/types.js";
import { Backlog } from "../chains/backlog-notice.js";
import { editorHref } from "../chains/paths.js";
import { EntityLink } from "../entities/links.js";
import { OwnedDialog } from "../entities/owned-dialog.js";
import { CopyBlock } from "../ui/copy.js";
import { AddButton } from "../ui/dialog-button.js";
import { formatBytes, plural } from "../ui/format.js";
import { Card, Page } from "../ui/page.js";
import { Empty, Loaded, Notice, type Tone } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { TimeChart } from "../ui/time-chart.js";
import { Ago, formatDuration } from "../ui/time.js";
import { useRates } from "./rates.js";

const SLOW_QUEUE_MS = 5000;
const SLOW_CALL_MS = 60_000;
/** Seven digits do not fit in a tile. */
const COMPACT = { notation: "compact", maximumFractionDigits: 1 } as const;
const SHORTEST_CHART_MS = 60_000;

export default function Overview(): ReactNode {
  const query = useGet<Figures>("/api/overview", { everyMs: 2000 });
  const rates = useRates(query.data?.ts, query.data?.server?.storedMessages);
  const rate = rates.at(-1)?.[1];
  return (
    <Page title="Overview">
      <Loaded query={query}>
        {({ ts, tenant, server, warnings }) => (
          <>
            {tenant?.lastHeard.length === 0 && <Welcome />}
            {tenant?.backlog && <Backlog backlog={tenant.backlog} />}
            {tenant?.failingCalls.map(({ chainId, nodeId, error }) => (
              <Notice key={editorHref(chainId, nodeId)} tone="warn">
                The calls of the node “{nodeId}” of the chain “{chainId}” fail, and are retried. Last error:{" "}
                {error} <Link href={editorHref(chainId, nodeId)}>Show the node</Link>
              </Notice>
            ))}
            {warnings.map((warning, at) => (
              <Notice key={at} tone="warn">
                {server && tenant && "In the whole server: "}
                {warning}
              </Notice>
            ))}
            <div className="tiles overview">
              {server && (
                <>
                  <Tile
                    caption="Messages"
                    value={
                      rate?.toLocaleString(undefined, { maximumFractionDigits: rate < 100 ? 1 : 0 }) ?? "…"
                    }
                    note="per second"
                  />
                  <Tile
                    caption="Queue lag"
                    value={formatDuration(server.queueLagMs)}
                    note={`${formatBytes(server.queueBytes)} waiting`}
                    tone={server.queueLagMs > SLOW_QUEUE_MS && "warn"}
                  />
                </>
              )}
              {tenant && <TenantTiles tenant={tenant} />}
              <CallsTile {...(tenant ?? server)!} />
            </div>
            {server && (
              <Card
                title="Telemetry messages per second"
                actions={<span className="muted small">The whole server, while this page is open</span>}
              >
                <TimeChart
                  series={[{ label: "Messages", points: rates }]}
                  height={180}
                  range={[Math.min(rates[0]?.[0] ?? ts, ts - SHORTEST_CHART_MS), ts]}
                  fromZero
                />
              </Card>
            )}
            {tenant && tenant.lastHeard.length > 0 && (
              <div className="columns">
                <OpenAlarms />
                <Card title="Last heard from" flush actions={<Link href="/devices">All devices</Link>}>
                  <Table
                    label="Last heard from"
                    rows={tenant.lastHeard}
                    rowKey={({ id }) => id.id}
                    columns={[
                      { title: "Device", cell: ({ id, name }) => <EntityLink id={id} name={name} /> },
                      { title: "When", cell: ({ ts }) => <Ago ts={ts} /> },
                    ]}
                  />
                </Card>
              </div>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}

interface TileProps {
  caption: string;
  value: string | number;
  note: string;
  tone?: Tone | false;
  href?: string;
}

function Tile({ caption, value, note, tone, href }: TileProps): ReactNode {
  const content = (
    <>
      <span>{caption}</span>
      <strong className={tone || undefined}>
        {value.toLocaleString(undefined, Number(value) >= 1e6 ? COMPACT : undefined)}
      </strong>
      <span>{note}</span>
    </>
  );
  return href ? (
    <Link href={href} className="card tile">
      {content}
    </Link>
  ) : (
    <div className="card tile">{content}</div>
  );
}

function CallsTile({ waitingCalls, oldestCallMs }: Pileups): ReactNode {
  return (
    <Tile
      caption="Waiting calls"
      value={waitingCalls}
      note={waitingCalls > 0 ? `oldest: ${formatDuration(oldestCallMs)}` : "to the outside"}
      tone={oldestCallMs > SLOW_CALL_MS && "warn"}
    />
  );
}

function TenantTiles({ tenant }: { tenant: TenantFigures }): ReactNode {
  const {
    devices,
    connectedDevices,
    activeDevices,
    openAlarms,
    criticalAlarms,
    probes,
    failingProbes,
    deadLetters,
  } = tenant;
  return (
    <>
      <Tile
        caption="Connected devices"
        value={connectedDevices}
        note={`${activeDevices.toLocaleString()} of ${devices.toLocaleString()} active`}
        href="/devices"
      />
      <Tile
        caption="Open alarms"
        value={openAlarms}
        note={`${criticalAlarms.toLocaleString()} critical`}
        tone={openAlarms > 0 && (criticalAlarms > 0 ? "bad" : "warn")}
        href="/alarms"
      />
      <Tile
        caption="Failing probes"
        value={failingProbes}
        note={`of ${plural(probes, "probe")}`}
        tone={failingProbes > 0 && "bad"}
        href="/probes"
      />
      <Tile
        caption="Dead letters"
        value={deadLetters}
        note="not processed"
        tone={deadLetters > 0 && "warn"}
        href="/chains/dead-letters"
      />
    </>
  );
}

function Welcome(): ReactNode {
  return (
    <div className="columns">
      <Card title="Connect your first device">
        <p className="muted">
          Give it a name, and you get commands to paste for MQTT, HTTP, CoAP and raw TCP.
        </p>
        <div>
          <AddButton label="Add device" dialog={(close) => <OwnedDialog kind="device" onClose={close} />} />
        </div>
      </Card>
      <Card title="Or look around first">
        <p className="muted">On the server’s machine, this adds demo devices with history and alarms.</p>
        <CopyBlock label="Command" text="npx tidegate simulate" />
      </Card>
    </div>
  );
}

function OpenAlarms(): ReactNode {
  const query = useGet<PageOf<Alarm>>("/api/alarms?searchStatus=ACTIVE&sortProperty=severity&pageSize=4", {
    everyMs: 5000,
  });
  return (
    <Card title="Gravest open alarms" flush actions={<Link href="/alarms">All alarms</Link>}>
      <Loaded query={query}>
        {({ data }) => (
          <Table
            label="Gravest open alarms"
            rows={data}
            rowKey={({ id }) => id.id}
            columns={ALARM_COLUMNS}
            empty={<Empty icon={BellOff} title="All is quiet" />}
          />
        )}
      </Loaded>
    </Card>
  );
}
