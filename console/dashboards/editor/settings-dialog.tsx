import { type ReactNode, useState } from "react";
import { Rows } from "../../editing/inputs.js";
import { FormDialog } from "../../ui/dialog.js";
import { Field } from "../../ui/field.js";
import { type Layout, readLayout, type State } from "../format.js";

interface SettingsDialogProps {
  title: string;
  layout: Layout;
  onApply: (changes: { title: string; layout: Layout }) => void;
  onClose: () => void;
}

/** `formerId` is absent for a new state. */
interface Entry {
  state: State;
  formerId?: string;
}

/** Actions that open a state follow it to its new id. */
function relinked(entries: Entry[]): State[] {
  const newIds = new Map(entries.map(({ state, formerId }) => [formerId, state.id]));
  return entries.map(({ state }) => ({
    ...state,
    widgets: state.widgets.map((widget) => ({
      ...widget,
      actions: widget.actions.map((action) => ({
        ...action,
        state: newIds.get(action.state) ?? action.state,
      })),
    })),
  }));
}

export function SettingsDialog({ title, layout, onApply, onClose }: SettingsDialogProps): ReactNode {
  const [entries, setEntries] = useState<Entry[]>(
    layout.states.map((state) => ({ state, formerId: state.id })),
  );
  return (
    <FormDialog
      title="Title and states"
      submitLabel="Apply"
      onClose={onClose}
      onSubmit={(values) =>
        onApply({ title: values.text("title"), layout: readLayout({ ...layout, states: relinked(entries) }) })
      }
    >
      <Field label="Title">
        <input name="title" defaultValue={title} required maxLength={255} />
      </Field>
      <Rows<Entry>
        label="States"
        hint="Each state is a page of widgets. The dashboard opens on the first; actions open the others by id."
        value={entries}
        onChange={setEntries}
        blank={{ state: { id: "", name: "", widgets: [] } }}
      >
        {({ label, value: entry, onChange }) =>
          (["id", "name"] as const).map((field) => (
            <input
              key={field}
              aria-label={`${label} ${field}`}
              placeholder={field === "id" ? "Id" : "Name"}
              required={field === "id"}
              value={entry.state[field]}
              onChange={(event) =>
                onChange({ ...entry, state: { ...entry.state, [field]: event.target.value } })
              }
            />
          ))
        }
      </Rows>
    </FormDialog>
  );
}
