import { Fragment, type ReactNode } from "react";
import { displayText } from "../api/json.js";
import { Checkbox, Field } from "../ui/field.js";
import "./editing.css";
import { CodeField, Fieldset, JsonField, MapField, NumberInput, Rows, type ValueProps } from "./inputs.js";
import { blankOf, type JsonSchema, kindOf, titleOf } from "./schema.js";

type Values = Record<string, unknown>;

interface SchemaFormProps extends ValueProps<Values> {
  schema: JsonSchema;
  /** Fields that are edited elsewhere, or that do not apply. */
  omit?: string[];
  /** By field, the id of a `datalist` for its text or for the items of its list. */
  suggestions?: Record<string, string>;
}

const SCRIPT = /Script$/;
const LONG_TEXT = /^(text|template|body|bodyTemplate|sql)$/;

/** Descriptions mark code with backticks. */
export const withCode = (text: string): ReactNode =>
  text
    .split("`")
    .map((part, at) => (at % 2 ? <code key={at}>{part}</code> : <Fragment key={at}>{part}</Fragment>));

/** A form for an object. It changes only the fields that are edited, and keeps those that the schema lacks. */
export function SchemaForm({ schema, value, onChange, omit = [], suggestions }: SchemaFormProps): ReactNode {
  const change = (name: string, next: unknown): void => {
    const { [name]: _before, ...others } = value;
    onChange(next === undefined ? others : { ...value, [name]: next });
  };
  return Object.entries(schema.properties ?? {})
    .filter(
      ([name, { description }]) => !omit.includes(name) && (description !== "Not supported." || value[name]),
    )
    .map(([name, property]) => (
      <Property
        key={name}
        name={name}
        schema={property}
        isRequired={schema.required?.includes(name) ?? false}
        list={suggestions?.[name]}
        value={value[name]}
        onChange={(next) => change(name, next)}
      />
    ));
}

interface PropertyProps extends ValueProps {
  name: string;
  schema: JsonSchema;
  isRequired: boolean;
  list: string | undefined;
}

function Property({ name, schema, isRequired, list, value, onChange }: PropertyProps): ReactNode {
  const label = titleOf(name) + (isRequired ? " *" : "");
  const hint = schema.description ? withCode(schema.description) : undefined;
  const current = value ?? schema.default;
  const field = (control: Parameters<typeof Field>[0]["children"]): ReactNode => (
    <Field label={label} hint={hint}>
      {control}
    </Field>
  );
  switch (kindOf(schema, value)) {
    case "choice":
      return field(<Choice schema={schema} value={current} onChange={onChange} />);
    case "flag":
      return (
        <div className="field">
          <Checkbox
            label={label}
            checked={current === true}
            onChange={(event) => onChange(event.target.checked)}
          />
          {hint && <small>{hint}</small>}
        </div>
      );
    case "number":
      return field(
        <NumberInput placeholder={displayText(schema.default ?? "")} value={value} onChange={onChange} />,
      );
    case "text": {
      const text = displayText(current ?? "");
      const type = (next: string): void => onChange(next === "" && !schema.default ? undefined : next);
      if (SCRIPT.test(name))
        return <CodeField label={label} hint={hint} language="javascript" value={text} onChange={type} />;
      // An input would drop the line breaks.
      const Control = LONG_TEXT.test(name) || text.includes("\n") ? "textarea" : "input";
      return field(
        <Control
          list={list}
          spellCheck={false}
          value={text}
          onChange={(event) => type(event.target.value)}
        />,
      );
    }
    case "list":
      return (
        <Rows
          label={label}
          hint={hint}
          value={(current ?? []) as unknown[]}
          onChange={onChange}
          blank={blankOf(schema.items!)}
        >
          {(row) => <Item schema={schema.items!} list={list} {...row} />}
        </Rows>
      );
    case "map":
      return <MapField label={label} hint={hint} value={(current ?? {}) as Values} onChange={onChange} />;
    case "object":
      return (
        <Fieldset label={label} hint={hint}>
          <SchemaForm schema={schema} value={(current ?? {}) as Values} onChange={onChange} />
        </Fieldset>
      );
    case "json":
      return <JsonField label={label} hint={hint} value={value} onChange={onChange} />;
  }
}

function Choice({ schema, value, onChange, ...rest }: ValueProps & { schema: JsonSchema }): ReactNode {
  // The server also takes other spellings, so the stored one is always on offer.
  const choices = [
    ...new Set([...(schema.default === undefined ? [undefined] : []), ...schema.enum!, value]),
  ];
  return (
    <select
      {...rest}
      value={displayText(value ?? "")}
      onChange={(event) => onChange(choices[event.target.selectedIndex])}
    >
      {choices.map((choice, at) => (
        <option key={at}>{displayText(choice ?? "")}</option>
      ))}
    </select>
  );
}

function Item({
  schema,
  label,
  list,
  value,
  onChange,
}: ValueProps & { schema: JsonSchema; label: string; list: string | undefined }): ReactNode {
  switch (kindOf(schema, value)) {
    case "object":
      return (
        <div className="stack" role="group" aria-label={label}>
          <SchemaForm schema={schema} value={(value ?? {}) as Values} onChange={onChange} />
        </div>
      );
    case "choice":
      return <Choice aria-label={label} schema={schema} value={value} onChange={onChange} />;
    case "text":
      return (
        <input
          aria-label={label}
          list={list}
          value={displayText(value ?? "")}
          onChange={(event) => onChange(event.target.value)}
        />
      );
    default:
      return <JsonField label={label} value={value} onChange={onChange} />;
  }
}
