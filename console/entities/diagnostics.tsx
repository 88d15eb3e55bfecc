import { CircleCheck } from "lucide-react";
import type { ReactNode } from "react";
import type { InletDiagnostic } from "../../core/contracts/connectors.js";
import type { DeviceDiagnostic } from "../../core/contracts/fleet.js";
import { PagedTable } from "../ui/paged-table.js";
import { Badge, Empty } from "../ui/states.js";
import { Ago } from "../ui/time.js";

/** A device's or an integration's. */
type Diagnostic = (DeviceDiagnostic | InletDiagnostic) & Partial<DeviceDiagnostic & InletDiagnostic>;

/** The exact bytes, where the text cannot show them. */
function hexOf({ payload, payloadBase64, payloadHex }: Diagnostic): string | undefined {
  if (!payloadBase64 && !/[\0-\b\v\f\x0e-\x1f\x7f\ufffd]/.test(payload ?? "")) return undefined;
  if (payloadHex) return payloadHex.replace(/..(?!$)/g, "$& ");
  const bytes = payloadBase64
    ? Array.from(atob(payloadBase64), (character) => character.charCodeAt(0))
    : [...new TextEncoder().encode(payload ?? "")];
  return bytes.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");
}

function Explanation({ diagnostic }: { diagnostic: Diagnostic }): ReactNode {
  const { code, message, transport, payload } = diagnostic;
  const hex = hexOf(diagnostic);
  return (
    <div className="explanation">
      <div className="row">
        <Badge tone={code === "disconnected" ? "neutral" : "warn"}>{code}</Badge>
        <span className="muted small">{transport}</span>
      </div>
      {message}
      {payload && <pre className="value">{payload}</pre>}
      {hex && <pre className="value muted">{hex}</pre>}
    </div>
  );
}

export function Diagnostics({ path }: { path: string }): ReactNode {
  return (
    <PagedTable<Diagnostic>
      label="Diagnostics"
      path={path}
      everyMs={3000}
      rowKey={(_diagnostic, index) => index}
      columns={[
        { title: "What happened", cell: (diagnostic) => <Explanation diagnostic={diagnostic} /> },
        { title: "When", cell: ({ ts }) => <Ago ts={ts} /> },
      ]}
      empty={
        <Empty icon={CircleCheck} title="Nothing was refused">
          Whatever is skipped, changed or refused of a message is listed here, with the payload.
        </Empty>
      }
    />
  );
}
