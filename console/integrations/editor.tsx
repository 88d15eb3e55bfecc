import { type ReactNode, useState } from "react";
import { useLocation } from "wouter";
import type { Warnings } from "../../core/contracts/common.js";
import type { ConverterSource } from "../../core/contracts/integration.js";
import { api, withQuery } from "../api/client.js";
import { refuseTaken } from "../api/names.js";
import { CodeEditor } from "../ui/code-editor.js";
import { Checkbox, Field, Select } from "../ui/field.js";
import { Form, type FormValues } from "../ui/form.js";
import { Card } from "../ui/page.js";
import { Tabs } from "../ui/tabs.js";
import { toast } from "../ui/toast.js";
import { FramingFields } from "./framing-fields.js";
import { type Integration, integrationPath, NEW_DOWNLINK, NEW_INTEGRATION } from "./integration.js";
import { Tester } from "./tester.js";

function admissionOf(values: FormValues): Integration["admission"] {
  if (values.text("admits") === "anyone") return { open: true };
  return {
    secret: values.text("secret") || undefined,
    addresses: values.text("addresses").match(/[^\s,]+/g) ?? undefined,
  };
}

export function IntegrationEditor({ saved }: { saved?: Integration }): ReactNode {
  const [, navigate] = useLocation();
  const initial = saved ?? NEW_INTEGRATION;
  const [draft, setDraft] = useState(initial);
  const [isOpen, setOpen] = useState(initial.admission.open === true);
  const change = (fields: Partial<Integration>): void => setDraft((before) => ({ ...before, ...fields }));

  const save = async (values: FormValues): Promise<void> => {
    const name = saved?.name ?? values.text("name");
    if (!saved) await refuseTaken(integrationPath(name));
    const { warnings } = await api.put<Warnings>(integrationPath(name), {
      ...draft,
      name,
      port: values.number("port"),
      enabled: values.checked("enabled"),
      admission: admissionOf(values),
    });
    toast(["Saved.", ...warnings].join(" "), warnings.length > 0 ? "bad" : "good");
    if (!saved) navigate(withQuery("/integrations", { name }), { replace: true });
  };

  return (
    <div className="columns charts">
      <Card title="Definition">
        <Form onSubmit={save}>
          <div className="side-by-side">
            {!saved && (
              <Field label="Name">
                <input name="name" required />
              </Field>
            )}
            <Field label="Port">
              <input name="port" type="number" min={1} max={65_535} defaultValue={initial.port} required />
            </Field>
            <Field label="Who may send">
              <Select
                name="admits"
                options={{ some: "By address or secret", anyone: "Anyone who reaches it" }}
                value={isOpen ? "anyone" : "some"}
                onChange={({ target }) => setOpen(target.value === "anyone")}
              />
            </Field>
          </div>
          {!isOpen && (
            <div className="side-by-side">
              <Field label="Addresses" hint="Such as 10.0.0.0/8, with commas.">
                <input name="addresses" defaultValue={initial.admission.addresses?.join(", ")} />
              </Field>
              <Field label="Secret" hint="What a connection must send first.">
                <input name="secret" autoComplete="off" defaultValue={initial.admission.secret} />
              </Field>
            </div>
          )}
          <FramingFields framing={draft.framing} onChange={(framing) => change({ framing })} />
          <ConverterEditor
            title="Uplink converter"
            converter={draft.uplink}
            onChange={(uplink) => change({ uplink })}
          />
          <Checkbox
            label="It also sends to devices"
            checked={draft.downlink !== undefined}
            onChange={({ target }) =>
              change({ downlink: target.checked ? (saved?.downlink ?? NEW_DOWNLINK) : undefined })
            }
          />
          {draft.downlink && (
            <ConverterEditor
              title="Downlink converter"
              converter={draft.downlink}
              onChange={(downlink) => change({ downlink })}
            />
          )}
          <Checkbox name="enabled" label="Its port is open" defaultChecked={initial.enabled} />
        </Form>
      </Card>
      <Tester draft={draft} />
    </div>
  );
}

function ConverterEditor({
  title,
  converter,
  onChange,
}: {
  title: string;
  converter: ConverterSource;
  onChange: (converter: ConverterSource) => void;
}): ReactNode {
  return (
    <div className="field">
      <div className="row">
        <h3 className="grow">{title}</h3>
        <Tabs
          compact
          label="Language"
          tabs={{ js: "JavaScript", tbel: "TBEL" }}
          value={converter.language}
          onChange={(language) => onChange({ ...converter, language })}
        />
      </div>
      <CodeEditor
        label={title}
        language="javascript"
        value={converter.script}
        onChange={(script) => onChange({ ...converter, script })}
      />
    </div>
  );
}
