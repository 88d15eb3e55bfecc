import { Play, RefreshCw, RotateCw, Square } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Downlink } from "../../core/contracts/downlink.js";
import type { AttributeJson } from "../../core/contracts/data.js";
import { api } from "../api/client.js";
import { displayText } from "../api/json.js";
import { useLatest } from "../api/live.js";
import { useAction, useGet } from "../api/queries.js";
import { dataPath, type EntityId } from "../api/types.js";
import { pageOf } from "../entities/links.js";
import { Button } from "../ui/button.js";
import { Card } from "../ui/page.js";
import { Empty, Loaded, Notice } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { Table } from "../ui/table.js";

interface Tool {
  name: string;
  type: string;
  state: string;
  error: string;
  port: string;
  actions: string[];
}

const KEYS = "tools,problems,lastConnectTime,lastDisconnectTime";
const OPEN_STATUSES = ["QUEUED", "SENT", "DELIVERED"];
/** A click must not take effect long after, when an absent agent returns. */
const PATIENCE_MS = 300_000;

const textOf = (value: unknown): string => displayText(value ?? "");
const textsOf = (value: unknown): string[] => (Array.isArray(value) ? value.map(textOf) : []);

/** Any device can report anything as `tools`. */
const toolsOf = (reported: unknown): Tool[] =>
  Object.entries(Object(reported) as Record<string, Record<string, unknown> | null>).map(([name, tool]) => ({
    name,
    type: textOf(tool?.type),
    state: textOf(tool?.state),
    error: textOf(tool?.error),
    port: textOf(tool?.port),
    actions: textsOf(tool?.actions),
  }));

export function AgentCard({ id, name }: { id: EntityId; name: string }): ReactNode {
  const query = useGet<AttributeJson[]>(`${dataPath(id)}/values/attributes?keys=${KEYS}`, { everyMs: 1500 });
  const { readings } = useLatest(id);
  const [last, setLast] = useState<{ id: string; caption: string }>();
  const send = useAction(async ([caption, command]: [string, object]) => {
    const sent = await api.post<Downlink>(`/api/downlink/${id.id}`, { ...command, expiresInMs: PATIENCE_MS });
    setLast({ id: sent.id, caption });
  });
  const valueOf = (key: string): unknown => query.data?.find((attribute) => attribute.key === key)?.value;
  const isConnected = Number(valueOf("lastConnectTime") ?? 0) > Number(valueOf("lastDisconnectTime") ?? 0);
  const tools = toolsOf(valueOf("tools"));
  const detailOf = (tool: Tool): string => {
    const latency = tool.state === "healthy" && readings?.get(`probe.${tool.name}.latency`);
    return latency ? `${Math.round(Number(latency.value))} ms` : tool.port && `Port ${tool.port}`;
  };
  return (
    <Card
      title={name}
      actions={
        <>
          {query.data && <Status is={isConnected ? "connected" : "away"} />}
          <Link href={pageOf(id)}>Device</Link>
        </>
      }
    >
      {textsOf(valueOf("problems")).map((problem, index) => (
        <Notice key={index} tone="warn">
          {problem}
        </Notice>
      ))}
      {last && <Outcome key={last.id} path={`/api/downlink/${id.id}/${last.id}`} caption={last.caption} />}
      <Loaded query={query}>
        {() =>
          tools.length === 0 ? (
            <Empty title="Its file declares no tools" />
          ) : (
            <div className="bleed">
              <Table
                label={`Tools of ${name}`}
                rows={tools}
                rowKey={(tool) => tool.name}
                columns={[
                  {
                    title: "Tool",
                    cell: (tool) => (
                      <>
                        {tool.name}
                        <div className="muted small">{detailOf(tool)}</div>
                      </>
                    ),
                  },
                  {
                    title: "State",
                    cell: ({ state, error }) => (
                      <>
                        {state && <Status is={state} />}
                        <div className="muted small">{error}</div>
                      </>
                    ),
                  },
                  {
                    title: "Actions",
                    cell: (tool) => <Actions tool={tool} onSend={(...request) => send.mutate(request)} />,
                  },
                ]}
              />
            </div>
          )
        }
      </Loaded>
    </Card>
  );
}

function Actions({
  tool,
  onSend,
}: {
  tool: Tool;
  onSend: (caption: string, command: object) => void;
}): ReactNode {
  const { name, type, state, actions } = tool;
  const act = (action: string) => () =>
    onSend(`${name}: ${action}`, { kind: "serviceAction", tool: name, action });
  const isStopped = ["stopped", "error"].includes(state);
  return (
    <div className="row">
      {type === "probe" && (
        <Button
          icon={RefreshCw}
          onClick={() => onSend(`${name}: check`, { kind: "probeCheck", probe: name })}
        >
          Check now
        </Button>
      )}
      {type === "service" && (
        <Button icon={isStopped ? Play : Square} onClick={act(isStopped ? "start" : "stop")}>
          {isStopped ? "Start" : "Stop"}
        </Button>
      )}
      {type === "service" && !isStopped && (
        <Button icon={RotateCw} onClick={act("restart")}>
          Restart
        </Button>
      )}
      {actions.map((action, index) => (
        <Button key={index} onClick={act(action)}>
          {action}
        </Button>
      ))}
    </div>
  );
}

function Outcome({ path, caption }: { path: string; caption: string }): ReactNode {
  const [isOver, setOver] = useState(false);
  const { data, error } = useGet<Downlink>(path, { everyMs: isOver ? undefined : 500 });
  if (error) return <Notice tone="bad">{error.message}</Notice>;
  if (!data || OPEN_STATUSES.includes(data.status))
    return <Notice>{caption} – waiting for the agent…</Notice>;
  if (!isOver) setOver(true);
  const isDone = data.status === "SUCCESSFUL";
  return (
    <Notice tone={isDone ? "good" : "bad"}>
      {caption} – {isDone ? "done." : (data.error ?? "the agent did not answer in time.")}
    </Notice>
  );
}
