// Inputs whose text is only a spelling of their value, so that half-typed text must be left alone.
import { Maximize2, Plus, X } from "lucide-react";
import { type ComponentProps, type ReactNode, useState } from "react";
import { displayText, parseJson, stringifyJson } from "../api/json.js";
import { Button, IconButton } from "../ui/button.js";
import { CodeEditor } from "../ui/code-editor.js";
import type { CodeEditorProps } from "../ui/code-mirror.js";
import { Dialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import { numberOrText } from "./schema.js";

export interface ValueProps<T = unknown> {
  value: T;
  onChange: (value: T) => void;
}

type Pairs = [string, unknown][];

/** What was typed, for as long as it means `value`; else `value` spelt anew. */
function useSpelling<T, Typed>(
  { value, onChange }: ValueProps<T>,
  spell: (value: T) => Typed,
  read: (typed: Typed) => T,
): [Typed, (typed: Typed) => void] {
  const [typed, setTyped] = useState(() => spell(value));
  return [
    stringifyJson(read(typed)) === stringifyJson(value) ? typed : spell(value),
    (next) => {
      setTyped(next);
      onChange(read(next));
    },
  ];
}

export function NumberInput({
  value,
  onChange,
  ...rest
}: ValueProps & Omit<ComponentProps<"input">, keyof ValueProps>): ReactNode {
  const [text, setText] = useSpelling({ value, onChange }, (given) => displayText(given ?? ""), numberOrText);
  return <input {...rest} value={text} onChange={(event) => setText(event.target.value)} />;
}

export function jsonOrText(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return text === "" ? undefined : text;
  }
}

export function JsonField({
  label,
  hint,
  ...props
}: ValueProps & { label: string; hint?: ReactNode }): ReactNode {
  const spell = (value: unknown): string =>
    value === undefined
      ? ""
      : typeof value === "string" && jsonOrText(value) === value
        ? value
        : stringifyJson(value, 2);
  const [text, setText] = useSpelling(props, spell, jsonOrText);
  const note = jsonOrText(text) === text ? "This is not JSON, so it counts as text. " : "";
  return (
    <Field
      label={label}
      hint={
        <>
          {note}
          {hint ?? "JSON, or plain text."}
        </>
      }
    >
      <textarea
        className="mono"
        rows={3}
        spellCheck={false}
        value={text}
        onChange={(event) => setText(event.target.value)}
      />
    </Field>
  );
}

export function CodeField({ hint, ...editor }: CodeEditorProps & { hint?: ReactNode }): ReactNode {
  const [isLarge, setLarge] = useState(false);
  return (
    <div className="field">
      <div className="field-title">
        {editor.label}
        <IconButton icon={Maximize2} label="Enlarge the editor" onClick={() => setLarge(true)} />
      </div>
      {isLarge ? (
        <Dialog title={editor.label} wide onClose={() => setLarge(false)}>
          <CodeEditor {...editor} height={innerHeight - 160} />
        </Dialog>
      ) : (
        <CodeEditor {...editor} />
      )}
      {hint && <small>{hint}</small>}
    </div>
  );
}

export function Fieldset(props: { label: string; hint?: ReactNode; children: ReactNode }): ReactNode {
  return (
    <fieldset className="fieldset">
      <legend>{props.label}</legend>
      {props.children}
      {props.hint && <small className="muted">{props.hint}</small>}
    </fieldset>
  );
}

interface RowsProps<T> extends ValueProps<T[]> {
  label: string;
  hint?: ReactNode;
  blank: T;
  children: (row: ValueProps<T> & { label: string }) => ReactNode;
}

export function Rows<T>({ label, hint, value: rows, onChange, blank, children }: RowsProps<T>): ReactNode {
  return (
    <Fieldset label={label} hint={hint}>
      {rows.map((value, at) => (
        <div className="entry" key={at}>
          {children({
            label: `${label} ${at + 1}`,
            value,
            onChange: (next) => onChange(rows.with(at, next)),
          })}
          <IconButton
            icon={X}
            label={`Remove ${label} ${at + 1}`}
            onClick={() => onChange(rows.toSpliced(at, 1))}
          />
        </div>
      ))}
      <Button icon={Plus} aria-label={`Add to ${label}`} onClick={() => onChange([...rows, blank])}>
        Add
      </Button>
    </Fieldset>
  );
}

interface MapFieldProps extends ValueProps<Record<string, unknown>> {
  label: string;
  hint?: ReactNode;
  /** Turns typed text into a value. */
  read?: (text: string) => unknown;
}

export function MapField({ label, hint, read = (text) => text, ...props }: MapFieldProps): ReactNode {
  const toMap = (pairs: Pairs): Record<string, unknown> =>
    Object.fromEntries(pairs.filter(([key]) => key !== ""));
  const [pairs, setPairs] = useSpelling(props, (value): Pairs => Object.entries(value), toMap);
  return (
    <Rows<Pairs[number]> label={label} hint={hint} value={pairs} onChange={setPairs} blank={["", ""]}>
      {({ label: row, value: [key, value], onChange }) => (
        <>
          <input
            aria-label={`${row} key`}
            placeholder="Key"
            aria-invalid={(key !== "" && pairs.filter(([other]) => other === key).length > 1) || undefined}
            value={key}
            onChange={(event) => onChange([event.target.value, value])}
          />
          <input
            aria-label={`${row} value`}
            placeholder="Value"
            value={displayText(value)}
            onChange={(event) => onChange([key, read(event.target.value)])}
          />
        </>
      )}
    </Rows>
  );
}
