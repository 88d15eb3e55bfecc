import { Plus } from "lucide-react";
import { type ReactNode, useState } from "react";
import { readTyped, stringifyJson } from "../api/json.js";
import { CodeEditor } from "../ui/code-editor.js";
import { DialogButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field, Select } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { captionsOf } from "../ui/format.js";

const OPPOSITES: Record<string, string> = { GREATER: "LESS_OR_EQUAL", LESS: "GREATER_OR_EQUAL" };

/** Raises the alarm when a reading passes a limit, and clears it when the reading is back. */
function thresholdRule(values: FormValues): object {
  const when = (operation: string | undefined): object => ({
    condition: {
      condition: [
        {
          key: { type: "TIME_SERIES", key: values.text("key") },
          predicate: { type: "NUMERIC", operation, value: { defaultValue: values.number("limit") } },
        },
      ],
    },
  });
  const operation = values.text("operation");
  return {
    alarmType: values.text("alarmType"),
    createRules: { [values.text("severity")]: when(operation) },
    clearRule: when(OPPOSITES[operation]),
  };
}

/** The rules as JSON, in the form's field `alarms`. */
export function AlarmRules({ rules }: { rules: unknown[] | null | undefined }): ReactNode {
  const [text, setText] = useState(rules?.length ? stringifyJson(rules, 2) : "");
  const [hasEditor, setHasEditor] = useState(text !== "");
  const add = (values: FormValues): void => {
    setText(stringifyJson([readTyped(text || "[]"), thresholdRule(values)].flat(), 2));
    setHasEditor(true);
  };
  const dialog = (close: () => void): ReactNode => (
    <FormDialog title="Add alarm rule" submitLabel="Add" onSubmit={add} onClose={close}>
      <div className="side-by-side">
        <Field label="Alarm">
          <input name="alarmType" placeholder="Too warm" required />
        </Field>
        <Field label="Severity">
          <Select name="severity" options={captionsOf("CRITICAL", "MAJOR", "MINOR", "WARNING")} />
        </Field>
      </div>
      <Field label="Telemetry key">
        <input name="key" placeholder="temperature" required />
      </Field>
      <div className="side-by-side">
        <Field label="Raise it when the value is">
          <Select name="operation" options={{ GREATER: "Above", LESS: "Below" }} />
        </Field>
        <Field label="Limit">
          <input name="limit" type="number" step="any" required />
        </Field>
      </div>
    </FormDialog>
  );
  return (
    <>
      <div className="row section-title">
        <h3 className="grow">Alarm rules</h3>
        <DialogButton label="Add rule" icon={Plus} dialog={dialog} />
      </div>
      <input type="hidden" name="alarms" value={text} />
      {hasEditor && <CodeEditor label="Alarm rules" language="json" value={text} onChange={setText} />}
    </>
  );
}
