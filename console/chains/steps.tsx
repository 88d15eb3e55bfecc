import type { ReactNode } from "react";
import type { TracedMessage, TraceStep } from "../../core/contracts/rules.js";
import { Badge, Notice, type Tone } from "../ui/states.js";
import { type Chain, labelOf } from "./model.js";

export const hasFailed = ({ relation }: TraceStep): boolean => relation?.toLowerCase() === "failure";

export const toneOf = (step: TraceStep): Tone =>
  hasFailed(step) ? "bad" : step.relation ? "good" : "neutral";

export function MessageView({ title, message }: { title: string; message: TracedMessage }): ReactNode {
  const metadata = Object.entries(message.metadata).map(([key, value]) => `${key}: ${value}`);
  return (
    <div className="chain-message">
      <h3>
        {title} <span className="muted">{message.type}</span>
      </h3>
      <pre>{message.data}</pre>
      {metadata.length > 0 && <pre className="muted">{metadata.join("\n")}</pre>}
    </div>
  );
}

export function StepList({ steps, chain }: { steps: TraceStep[]; chain: Chain }): ReactNode {
  const nameOf = ({ chainId, nodeId }: TraceStep): string => {
    if (chainId !== chain.ruleChain.id) return `${chainId} › ${nodeId}`;
    const node = chain.metadata.nodes.find(({ id }) => id === nodeId);
    return node ? labelOf(node) : nodeId;
  };
  return (
    <ol className="chain-steps" aria-label="Path">
      {steps.map((step, at) => (
        <li key={at}>
          <details>
            <summary>
              <span>{nameOf(step)}</span>
              <Badge tone={toneOf(step)}>{step.relation ?? "Kept"}</Badge>
              <span className="muted small">{step.durationMs.toFixed(1)} ms</span>
            </summary>
            <MessageView title="In" message={step.input} />
            {step.console && (
              <div className="chain-message">
                <h3>Console</h3>
                <pre>{step.console.join("\n")}</pre>
              </div>
            )}
            {step.output && <MessageView title="Out" message={step.output} />}
          </details>
          {step.error && <Notice tone="bad">{step.error}</Notice>}
        </li>
      ))}
    </ol>
  );
}
