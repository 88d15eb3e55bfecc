import type { ReactNode } from "react";
import { displayText } from "../api/json.js";
import type { Draft } from "../editing/draft.js";
import { jsonOrText, MapField } from "../editing/inputs.js";
import { Checkbox, Field } from "../ui/field.js";
import type { Chain, Values } from "./model.js";

const mapValues = (values: unknown, change: (value: unknown) => unknown): Values =>
  Object.fromEntries(Object.entries(values ?? {}).map(([name, value]) => [name, change(value)]));

export function ChainPanel({ chain, edit }: { chain: Chain; edit: Draft<Chain>["edit"] }): ReactNode {
  const { id, name, root, disabled, configuration } = chain.ruleChain;
  const change = (changes: Partial<Chain["ruleChain"]>): void =>
    edit((before) => ({ ...before, ruleChain: { ...before.ruleChain, ...changes } }), "chain");
  const configure = (changes: Values): void => change({ configuration: { ...configuration, ...changes } });
  return (
    <>
      <p className="muted small">
        Select a node to configure it. Drag from the dot below it to another node to connect them.
      </p>
      <Field
        label="Chain name"
        hint={
          <>
            Its id is <code>{id}</code>.
          </>
        }
      >
        <input value={name ?? ""} onChange={(event) => change({ name: event.target.value })} />
      </Field>
      <Checkbox
        label="Root: every message starts here"
        checked={root}
        onChange={(event) => change({ root: event.target.checked })}
      />
      <Checkbox
        label="Disabled"
        checked={disabled}
        onChange={(event) => change({ disabled: event.target.checked })}
      />
      <MapField
        label="Variables"
        hint={
          <>
            Any field of a node can use <code>{"${vars.name}"}</code>. Numbers, true and false keep their
            type.
          </>
        }
        value={(configuration.vars ?? {}) as Values}
        onChange={(vars) => configure({ vars })}
        read={typedValue}
      />
      <MapField
        label="Secrets to change"
        hint={
          <>
            For <code>{"${secrets.name}"}</code>. Stored ones are kept, and never shown. An empty value
            removes one.
          </>
        }
        value={mapValues(configuration.secrets, (value) => value ?? "")}
        onChange={(secrets) => configure({ secrets: mapValues(secrets, (value) => value || null) })}
      />
    </>
  );
}

/** Only where the value spells the same again, so that "007" stays text. */
function typedValue(text: string): unknown {
  const value = jsonOrText(text);
  return value != null && displayText(value) === text ? value : text;
}
