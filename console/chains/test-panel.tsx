import { useMutation } from "@tanstack/react-query";
import { Play } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { RunReport } from "../../core/contracts/rules.js";
import { api } from "../api/client.js";
import { EntityPicker } from "../editing/entity-picker.js";
import { CodeField, jsonOrText, MapField } from "../editing/inputs.js";
import { Button } from "../ui/button.js";
import { Field } from "../ui/field.js";
import { Notice } from "../ui/states.js";
import type { Chain, Values } from "./model.js";
import { chainPath } from "./paths.js";
import type { Playback } from "./playback.js";
import { StepList } from "./steps.js";

interface TestPanelProps {
  chain: Chain;
  /** Set while there are changes, since only a saved chain can run. False if it was not saved. */
  saveFirst: (() => Promise<boolean>) | undefined;
  playback: Playback;
}

export function TestPanel({ chain, saveFirst, playback }: TestPanelProps): ReactNode {
  const [type, setType] = useState("POST_TELEMETRY_REQUEST");
  const [data, setData] = useState('{ "temperature": 25 }');
  const [metadata, setMetadata] = useState<Values>({});
  const [deviceId, setDeviceId] = useState("");
  const test = useMutation({
    async mutationFn() {
      playback.play([]);
      if (saveFirst && !(await saveFirst())) return undefined;
      const message = { type, data: jsonOrText(data) ?? "", metadata, deviceId: deviceId || undefined };
      return api.post<RunReport>(`${chainPath(chain.ruleChain.id)}/test`, message);
    },
    onSuccess: (report) => playback.play(report?.path ?? []),
  });
  return (
    <>
      <CodeField label="Data" language="json" height={90} value={data} onChange={setData} />
      <EntityPicker
        label="From device"
        entityType="DEVICE"
        none="None"
        value={deviceId}
        onChange={setDeviceId}
      />
      <details>
        <summary className="small">Type and metadata</summary>
        <div className="stack">
          <Field label="Message type">
            <input value={type} onChange={(event) => setType(event.target.value)} />
          </Field>
          <MapField label="Metadata" value={metadata} onChange={setMetadata} />
        </div>
      </details>
      <Button kind="primary" icon={Play} busy={test.isPending} onClick={() => test.mutate()}>
        {saveFirst ? "Save and send" : "Send"}
      </Button>
      <p className="muted small">It is a real message: nodes store it, and make their calls.</p>
      {test.error && <Notice tone="bad">{test.error.message}</Notice>}
      {test.data?.isComplete === false && (
        <Notice tone="warn">The message still waits in a node. Start a trace to follow the rest.</Notice>
      )}
      {test.data?.path === playback.path && <StepList steps={playback.shown} chain={chain} />}
    </>
  );
}
