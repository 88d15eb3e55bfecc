import { Activity, Square } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { ChainSummaryJson, TraceStep, TraceSwitch } from "../../core/contracts/rules.js";
import { api, withQuery } from "../api/client.js";
import { useAction, useGet } from "../api/queries.js";
import type { Page } from "../api/types.js";
import { EntityPicker } from "../editing/entity-picker.js";
import { Button } from "../ui/button.js";
import { Badge, Empty, Loaded } from "../ui/states.js";
import { Ago } from "../ui/time.js";
import type { Chain } from "./model.js";
import { chainPath } from "./paths.js";
import type { Playback } from "./playback.js";
import { hasFailed, StepList, toneOf } from "./steps.js";

const TRACE_SECONDS = 900;
const MOST_MESSAGES = 25;

/** The newest messages, each with its steps in order. A page of steps may end in the middle of a message. */
function messagesIn({ data, hasNext }: Page<TraceStep>): TraceStep[][] {
  const messages = new Map<string, TraceStep[]>();
  for (const step of data) messages.set(step.messageId, [step, ...(messages.get(step.messageId) ?? [])]);
  if (hasNext && messages.size > 1) messages.delete(data.at(-1)!.messageId);
  return [...messages.values()].slice(0, MOST_MESSAGES);
}

export function TracePanel({ chain, playback }: { chain: Chain; playback: Playback }): ReactNode {
  const chainId = chain.ruleChain.id;
  const [deviceId, setDeviceId] = useState("");
  const summaries = useGet<Page<ChainSummaryJson>>(
    withQuery("/api/chains", { textSearch: chainId, pageSize: 1000 }),
  );
  const subjectId = deviceId || summaries.data?.data.find(({ id }) => id === chainId)?.uuid;
  const active = useGet<TraceSwitch[]>("/api/traces/active", { everyMs: 5000 });
  const until = active.data?.find(({ id }) => id === subjectId)?.until;
  const steps = useGet<Page<TraceStep>>(withQuery("/api/traces", { chainId, deviceId, pageSize: 200 }), {
    everyMs: until ? 1000 : 5000,
  });
  const trace = useAction((seconds: number) =>
    api.put(`${deviceId ? `/api/device/${deviceId}` : chainPath(chainId)}/trace`, { seconds }),
  );
  const [open] = playback.path;
  return (
    <>
      <EntityPicker
        label="Messages of"
        entityType="DEVICE"
        none="Every device"
        value={deviceId}
        onChange={setDeviceId}
      />
      <div className="row">
        <Button
          kind={until ? undefined : "primary"}
          icon={until ? Square : Activity}
          busy={trace.isPending}
          onClick={() => trace.mutate(until ? 0 : TRACE_SECONDS)}
        >
          {until ? "Stop tracing" : "Trace for 15 minutes"}
        </Button>
        {until && (
          <span className="muted small">
            Ends <Ago ts={until} />
          </span>
        )}
      </div>
      {open && <StepList steps={playback.shown} chain={chain} />}
      <Loaded query={steps}>
        {(page) =>
          page.data.length === 0 ? (
            <Empty icon={Activity} title={until ? "Waiting for a message" : "Nothing is traced"}>
              Each traced message appears here. Choose one to see its way through the graph.
            </Empty>
          ) : (
            <div className="chain-traces" role="group" aria-label="Traced messages">
              {messagesIn(page).map((path) => {
                const [{ messageId, input, ts }, end] = [path[0]!, path.find(hasFailed) ?? path.at(-1)!];
                return (
                  <button
                    key={messageId}
                    type="button"
                    aria-pressed={messageId === open?.messageId}
                    onClick={() => playback.play(path)}
                  >
                    <strong>{input.metadata.deviceName ?? input.type}</strong>
                    <Badge tone={toneOf(end)}>{end.relation ?? "Kept"}</Badge>
                    <code>{input.data}</code>
                    <span className="muted small">
                      <Ago ts={ts} />
                    </span>
                  </button>
                );
              })}
            </div>
          )
        }
      </Loaded>
    </>
  );
}
