import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Figures, TenantFigures } from "../../core/contracts/monitoring.js";
import { useGet } from "../api/queries.js";
import { Button } from "../ui/button.js";
import { plural } from "../ui/format.js";
import { Notice } from "../ui/states.js";
import { formatDuration } from "../ui/time.js";
import { editorHref } from "./paths.js";
import { formatMs } from "./time-panel.js";

interface BacklogProps {
  backlog: NonNullable<TenantFigures["backlog"]>;
  /** Takes the place of the link to the slowest node. */
  action?: ReactNode;
}

export function Backlog({
  backlog: { messages, lagMs, isFull, slowestNode: node },
  action,
}: BacklogProps): ReactNode {
  return (
    <Notice tone={isFull ? "bad" : "warn"}>
      Your rule chains are {plural(messages, "message")} and {formatDuration(lagMs)} behind.
      {isFull && " The backlog is full, so your devices’ uploads are held up."}
      {node && (
        <>
          {` The node “${node.nodeId}” of the chain “${node.chainId}” takes the most time: ${formatMs(node.totalMs / node.calls)} for a message. `}
          {action ?? <Link href={editorHref(node.chainId, node.nodeId)}>Show the node</Link>}
        </>
      )}
    </Notice>
  );
}

/** On the page of the chain that has the slowest node. */
export function BacklogNotice({
  chainId,
  onSelect,
}: {
  chainId: string;
  onSelect: (id: string) => void;
}): ReactNode {
  const backlog = useGet<Figures>("/api/overview", { everyMs: 5000 }).data?.tenant?.backlog;
  const node = backlog?.slowestNode;
  if (!backlog || node?.chainId !== chainId) return null;
  return (
    <Backlog
      backlog={backlog}
      action={<Button onClick={() => onSelect(node.nodeId)}>Show the node</Button>}
    />
  );
}
