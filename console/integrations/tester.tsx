import { type ReactNode, useState } from "react";
import type { IntegrationTest, TriedFrame } from "../../core/contracts/connectors.js";
import { api } from "../api/client.js";
import { stringifyJson } from "../api/json.js";
import { Field } from "../ui/field.js";
import { Form, type FormValues } from "../ui/form.js";
import { formatBytes } from "../ui/format.js";
import { Card } from "../ui/page.js";
import { Notice } from "../ui/states.js";
import { Tabs } from "../ui/tabs.js";
import { type Integration, integrationPath, SAMPLE_LINE } from "./integration.js";

const ENCODINGS = { text: "Text", hex: "Hex", base64: "Base64" };

export function Tester({ draft }: { draft: Integration }): ReactNode {
  const [encoding, setEncoding] = useState<keyof typeof ENCODINGS>("text");
  const [frames, setFrames] = useState<TriedFrame[]>();
  const test = async (values: FormValues): Promise<void> => {
    setFrames(undefined);
    const body = { [encoding]: values.raw("sample"), integration: { ...draft, admission: { open: true } } };
    setFrames((await api.post<IntegrationTest>(`${integrationPath(draft.name || "new")}/test`, body)).frames);
  };
  return (
    <Card
      title="Try the converter"
      actions={<Tabs compact label="Encoding" tabs={ENCODINGS} value={encoding} onChange={setEncoding} />}
    >
      <Form submitLabel="Test" onSubmit={test}>
        <Field label="Sample" hint="It runs through the definition as it stands here, and nothing is stored.">
          <textarea
            name="sample"
            className="mono"
            rows={4}
            spellCheck={false}
            defaultValue={draft.name ? "" : SAMPLE_LINE}
            required
          />
        </Field>
      </Form>
      {frames?.length === 0 && <Notice tone="warn">The sample holds no frame.</Notice>}
      {frames?.map(({ payloadHex, results, warnings, errors, console: lines }, index) => (
        <div key={index} className="explanation">
          <h3 title={payloadHex}>
            Frame {index + 1} <span className="muted">· {formatBytes(payloadHex.length / 2)}</span>
          </h3>
          {errors.length > 0 && <Notice tone="bad">{errors.join(" ")}</Notice>}
          {warnings.length > 0 && <Notice tone="warn">{warnings.join(" ")}</Notice>}
          {results.length + errors.length + warnings.length === 0 && (
            <Notice tone="neutral">The converter skipped it.</Notice>
          )}
          {lines.length > 0 && <pre>{lines.map((line) => `console: ${line}`).join("\n")}</pre>}
          {results.length > 0 && <pre>{results.map((result) => stringifyJson(result, 2)).join("\n")}</pre>}
        </div>
      ))}
    </Card>
  );
}
