import { type ReactNode, useState } from "react";
import type { ProbeJson } from "../../core/contracts/monitoring.js";
import { api } from "../api/client.js";
import { refuseTaken } from "../api/names.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { Tabs } from "../ui/tabs.js";

export const probePath = (name: string): string => `/api/probes/${encodeURIComponent(name)}`;

export function ProbeDialog({ saved, onClose }: { saved?: ProbeJson; onClose: () => void }): ReactNode {
  const [kind, setKind] = useState<"http" | "tcp">(saved?.tcp ? "tcp" : "http");
  const save = async (values: FormValues): Promise<void> => {
    const path = probePath(saved?.name ?? values.text("name"));
    if (!saved) await refuseTaken(path);
    const targets = {
      http: {
        url: values.text("url"),
        expectStatus: values.text("statuses").match(/\d+/g)?.map(Number),
        expectBodyContains: values.raw("contains") || undefined,
        requestTimeout: values.number("timeout"),
      },
      tcp: {
        host: values.text("host"),
        port: values.number("port"),
        connectTimeout: values.number("timeout"),
      },
    };
    await api.put(path, {
      autoStart: saved?.autoStart,
      interval: values.number("interval"),
      failureThreshold: values.number("threshold"),
      [kind]: targets[kind],
    });
  };
  return (
    <FormDialog
      title={saved ? `Edit ${saved.name}` : "Add probe"}
      submitLabel={saved ? "Save" : "Add"}
      onSubmit={save}
      onClose={onClose}
    >
      {!saved && (
        <Field label="Name">
          <input name="name" required />
        </Field>
      )}
      <Tabs compact label="Kind" tabs={{ http: "HTTP", tcp: "TCP" }} value={kind} onChange={setKind} />
      {kind === "http" ? (
        <>
          <Field label="URL">
            <input name="url" type="url" defaultValue={saved?.http?.url} required />
          </Field>
          <div className="side-by-side">
            <Field label="Expected statuses">
              <input
                name="statuses"
                pattern="[\d, ]*"
                defaultValue={[saved?.http?.expectStatus ?? 200].flat().join(", ")}
              />
            </Field>
            <Field label="Body contains">
              <input name="contains" defaultValue={saved?.http?.expectBodyContains} />
            </Field>
          </div>
        </>
      ) : (
        <div className="side-by-side">
          <Field label="Host">
            <input name="host" defaultValue={saved?.tcp?.host} required />
          </Field>
          <Field label="Port">
            <input name="port" type="number" min={1} max={65_535} defaultValue={saved?.tcp?.port} required />
          </Field>
        </div>
      )}
      <div className="side-by-side">
        <Field label="Seconds between checks">
          <input name="interval" type="number" min={5} step="any" defaultValue={saved?.interval ?? 30} />
        </Field>
        <Field label="Seconds to wait">
          <input
            name="timeout"
            type="number"
            min={0}
            step="any"
            defaultValue={saved?.http?.requestTimeout ?? saved?.tcp?.connectTimeout ?? 5}
          />
        </Field>
        <Field label="Failing after" hint="Failed checks in a row.">
          <input name="threshold" type="number" min={1} defaultValue={saved?.failureThreshold ?? 2} />
        </Field>
      </div>
    </FormDialog>
  );
}
