import { Timer } from "lucide-react";
import type { ReactNode } from "react";
import type { NodeTime } from "../../core/contracts/rules.js";
import { useGet } from "../api/queries.js";
import { plural } from "../ui/format.js";
import { Badge, Empty, Loaded } from "../ui/states.js";
import { type Chain, labelOf } from "./model.js";
import { chainPath } from "./paths.js";

/** A node that takes this long handles at most 1,000 messages a second. */
const SLOW_MS = 1;

export const formatMs = (ms: number): string =>
  `${ms.toLocaleString(undefined, ms < 10 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 0 })} ms`;

export function TimePanel({ chain, onSelect }: { chain: Chain; onSelect: (id: string) => void }): ReactNode {
  const query = useGet<NodeTime[]>(`${chainPath(chain.ruleChain.id)}/times`, { everyMs: 2000 });
  return (
    <Loaded query={query}>
      {(times) => {
        const allMs = times.reduce((sum, { totalMs }) => sum + totalMs, 0);
        return times.length === 0 ? (
          <Empty icon={Timer} title="Nothing is timed yet">
            Once messages pass the saved chain, this shows how long each node takes.
          </Empty>
        ) : (
          <>
            <p className="muted small">The mean time for a message, over the last hour at most.</p>
            <div className="chain-traces" role="group" aria-label="Time in each node">
              {times.map(({ nodeId, calls, totalMs, longestMs }) => {
                const node = chain.metadata.nodes.find(({ id }) => id === nodeId);
                return (
                  <button key={nodeId} type="button" onClick={() => onSelect(nodeId)}>
                    <strong>{node ? labelOf(node) : nodeId}</strong>
                    <Badge tone={totalMs / calls >= SLOW_MS ? "warn" : undefined}>
                      {formatMs(totalMs / calls)}
                    </Badge>
                    <span className="muted small">
                      {plural(calls, "call")}, longest {formatMs(longestMs)}
                    </span>
                    <span className="muted small">
                      {Math.round((100 * totalMs) / (allMs || 1))}% of the time
                    </span>
                  </button>
                );
              })}
            </div>
          </>
        );
      }}
    </Loaded>
  );
}
