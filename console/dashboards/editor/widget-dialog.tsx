import { type ReactNode, useId, useState } from "react";
import { EntityPicker } from "../../editing/entity-picker.js";
import type { ValueProps } from "../../editing/inputs.js";
import { SchemaForm } from "../../editing/schema-form.js";
import type { JsonSchema } from "../../editing/schema.js";
import { Dialog } from "../../ui/dialog.js";
import { Field, Select } from "../../ui/field.js";
import { Form } from "../../ui/form.js";
import { useSettled } from "../../ui/paged-table.js";
import { Tabs } from "../../ui/tabs.js";
import {
  checked,
  COLUMNS,
  MOST_ROWS,
  SETTINGS,
  type Source,
  SOURCES,
  type State,
  type Widget,
  widgetSchema,
  type WidgetType,
} from "../format.js";
import type { Params } from "../frame/protocol.js";
import { z } from "../zod.js";
import { ActionsForm } from "./actions-form.js";
import { CATALOG, type Offer } from "./catalog.js";
import { useKeySuggestions } from "./key-suggestions.js";
import { omissionIn } from "./omissions.js";

const SOURCE_NAMES = {
  none: "None",
  entity: "One entity",
  type: "All of a type",
  state: "The entity of this state",
  related: "Those related to the entity of this state",
};

const formSchema = (schema: z.ZodType): JsonSchema => z.toJSONSchema(schema, { io: "input" }) as JsonSchema;

const blankSource = (kind: Offer["sources"][number]): Source | undefined =>
  kind === "none" ? undefined : SOURCES[kind].parse({ kind });

const upTo = (most: number): Record<string, string> =>
  Object.fromEntries(Array.from({ length: most }, (_, at) => [at + 1, String(at + 1)]));

export function blankWidget(type: WidgetType, id: string): Widget {
  const {
    size: [width, height],
    sources,
  } = CATALOG[type];
  return { id, type, title: "", width, height, source: blankSource(sources[0]!), settings: {}, actions: [] };
}

export function TypeChooser({
  onChoose,
  onClose,
}: {
  onChoose: (type: WidgetType) => void;
  onClose: () => void;
}): ReactNode {
  return (
    <Dialog title="Add a widget" wide onClose={onClose}>
      <div className="choices">
        {Object.entries(CATALOG).map(([type, { name, about, icon: Icon }]) => (
          <button key={type} type="button" onClick={() => onChoose(type as WidgetType)}>
            <strong>
              <Icon /> {name}
            </strong>
            <span className="muted small">{about}</span>
          </button>
        ))}
      </div>
    </Dialog>
  );
}

interface WidgetDialogProps {
  widget: Widget;
  type: WidgetType;
  states: State[];
  params: Params;
  onApply: (widget: Widget) => void;
  onClose: () => void;
}

export function WidgetDialog({
  type,
  states,
  params,
  onApply,
  onClose,
  ...props
}: WidgetDialogProps): ReactNode {
  const [widget, setWidget] = useState(props.widget);
  const [tab, setTab] = useState<"data" | "actions">("data");
  const { name, sources, triggers } = CATALOG[type];
  const keyList = useId();
  const knownKeys = useKeySuggestions(type, useSettled(widget.source), params);
  const change = (changes: Partial<Widget>): void => setWidget((before) => ({ ...before, ...changes }));
  const apply = (): void => {
    const settings = checked<Widget["settings"]>(
      SETTINGS[type],
      widget.settings,
      "The settings are not valid",
    );
    const omission = omissionIn({ ...widget, settings });
    if (omission) throw new Error(omission);
    onApply(checked(widgetSchema, { ...widget, settings }, "The widget is not valid"));
    onClose();
  };
  // A stray Escape must not cost a script.
  const dismiss = (): void => {
    if (widget === props.widget || confirm("Discard the changes to this widget?")) onClose();
  };
  return (
    <Dialog title={name} wide onClose={dismiss}>
      <Form submitLabel="Apply" onSubmit={apply} onCancel={onClose}>
        <Tabs
          label="Parts"
          tabs={{ data: "Data", actions: `Actions (${widget.actions.length})` }}
          value={tab}
          onChange={setTab}
        />
        {tab === "actions" ? (
          <ActionsForm
            triggers={triggers}
            states={states}
            value={widget.actions}
            onChange={(actions) => change({ actions })}
          />
        ) : (
          <div className="columns">
            <div className="stack">
              <Field label="Title">
                <input value={widget.title} onChange={(event) => change({ title: event.target.value })} />
              </Field>
              <div className="pair">
                <Field label="Columns">
                  <Select
                    options={upTo(COLUMNS)}
                    value={widget.width}
                    onChange={(event) => change({ width: Number(event.target.value) })}
                  />
                </Field>
                <Field label="Rows">
                  <Select
                    options={upTo(MOST_ROWS)}
                    value={widget.height}
                    onChange={(event) => change({ height: Number(event.target.value) })}
                  />
                </Field>
              </div>
              <SourceFields kinds={sources} value={widget.source} onChange={(source) => change({ source })} />
            </div>
            <div className="stack">
              <SchemaForm
                schema={formSchema(SETTINGS[type])}
                value={widget.settings}
                onChange={(settings) => change({ settings })}
                suggestions={{ key: keyList, keys: keyList }}
              />
              <datalist id={keyList}>
                {knownKeys.map((key) => (
                  <option key={key} value={key} />
                ))}
              </datalist>
            </div>
          </div>
        )}
      </Form>
    </Dialog>
  );
}

function SourceFields({
  kinds,
  value: source,
  onChange,
}: ValueProps<Source | undefined> & { kinds: Offer["sources"] }): ReactNode {
  const kind: Offer["sources"][number] = source?.kind ?? "none";
  return (
    <>
      <Field label="Source">
        <Select
          options={Object.fromEntries(kinds.concat(kind).map((offered) => [offered, SOURCE_NAMES[offered]]))}
          value={kind}
          onChange={(event) => onChange(blankSource(event.target.value as typeof kind))}
        />
      </Field>
      {source && (
        <SchemaForm
          schema={formSchema(SOURCES[source.kind])}
          omit={["kind", "id"]}
          value={source}
          // An id belongs to its type.
          onChange={(next) => onChange({ ...next, ...(kind === "entity" && { id: "" }) } as Source)}
        />
      )}
      {source?.kind === "entity" && (
        <EntityPicker
          label="Entity"
          entityType={source.entityType}
          value={source.id}
          onChange={(id) => onChange({ ...source, id })}
        />
      )}
    </>
  );
}
