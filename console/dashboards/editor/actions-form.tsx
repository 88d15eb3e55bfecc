import type { ReactNode } from "react";
import { CodeField, Rows, type ValueProps } from "../../editing/inputs.js";
import { Field, Select } from "../../ui/field.js";
import type { Action, State } from "../format.js";

interface Choices {
  triggers: Action["on"][];
  states: State[];
}

const TRIGGERS = {
  row: "A click on a row",
  cell: "A button in each row",
  header: "A button in the header",
  element: "A link to #name in the text",
};
const TYPES = { state: "Open a state", script: "Run a script", dialog: "Open an HTML dialog" };

const STARTER_HTML = `<form data-form="form" data-submit="save">
  <h2>Leave a note</h2>
  <label>Note <input name="note" /></label>
  <small data-error="note"></small>
  <footer><button type="button" data-click="cancel">Cancel</button> <button>Save</button></footer>
</form>`;

const STARTER_SCRIPT = `widgetContext.customDialog.customDialog(htmlTemplate, (vm) => {
  vm.form = vm.fb.group({ note: ["", [vm.validators.required]] });
  vm.save = () =>
    widgetContext.attributeService
      .saveEntityAttributes(entityId, "SERVER_SCOPE", [{ key: "note", value: vm.form.value.note }])
      .subscribe(() => vm.dialogRef.close());
});`;

export function ActionsForm({ triggers, states, ...list }: Choices & ValueProps<Action[]>): ReactNode {
  const blank: Action = {
    name: "",
    on: triggers[0]!,
    type: "state",
    state: states.at(-1)!.id,
    param: "",
    script: "",
    html: "",
  };
  return (
    <Rows
      label="Actions"
      {...list}
      blank={blank}
      hint="Scripts run in a sandbox, with the rights of whoever clicks."
    >
      {(row) => <ActionFields {...row} triggers={triggers} states={states} />}
    </Rows>
  );
}

function ActionFields({
  label,
  value: action,
  onChange,
  triggers,
  states,
}: Choices & ValueProps<Action> & { label: string }): ReactNode {
  const bound = (field: "name" | "on" | "state" | "param"): object => ({
    value: action[field],
    onChange: ({ target }: { target: { value: string } }) => onChange({ ...action, [field]: target.value }),
  });
  const changeType = (type: Action["type"]): void => {
    const starter = type === "dialog" &&
      !action.script &&
      !action.html && { html: STARTER_HTML, script: STARTER_SCRIPT };
    onChange({ ...action, type, ...starter });
  };
  const stateNames = Object.fromEntries(states.map(({ id, name }) => [id, name || id]));
  return (
    <div className="stack" role="group" aria-label={label}>
      <div className="pair">
        <Field label="Name">
          <input {...bound("name")} />
        </Field>
        <Field label="When">
          <Select
            options={Object.fromEntries([...triggers, action.on].map((on) => [on, TRIGGERS[on]]))}
            {...bound("on")}
          />
        </Field>
        <Field label="Then">
          <Select
            options={TYPES}
            value={action.type}
            onChange={(event) => changeType(event.target.value as Action["type"])}
          />
        </Field>
      </div>
      {action.type === "state" ? (
        <div className="pair">
          <Field label="State">
            <Select
              options={{ [action.state]: `${action.state} (missing)`, ...stateNames }}
              {...bound("state")}
            />
          </Field>
          <Field label="Parameter" hint="The name under which the state gets the entity. Usually empty.">
            <input {...bound("param")} />
          </Field>
        </div>
      ) : (
        <CodeField
          label="Script"
          language="javascript"
          hint={
            <>
              It gets <code>$event, widgetContext, entityId, entityName, additionalParams, entityLabel</code>.
            </>
          }
          value={action.script}
          onChange={(script) => onChange({ ...action, script })}
        />
      )}
      {action.type === "dialog" && (
        <CodeField
          label="HTML template"
          language="text"
          value={action.html}
          onChange={(html) => onChange({ ...action, html })}
        />
      )}
    </div>
  );
}
