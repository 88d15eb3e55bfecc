import { Flag, Trash2 } from "lucide-react";
import { type ReactNode, useId } from "react";
import type { Draft } from "../editing/draft.js";
import { Rows } from "../editing/inputs.js";
import { SchemaForm, withCode } from "../editing/schema-form.js";
import { Button } from "../ui/button.js";
import { Field, Select } from "../ui/field.js";
import { Notice } from "../ui/states.js";
import {
  type Chain,
  type ChainNode,
  changeNode,
  type Connection,
  firstNodeOf,
  labelOf,
  type NodeType,
  relationsOf,
  removeNodes,
  startAt,
  withMetadata,
} from "./model.js";

interface NodePanelProps {
  chain: Chain;
  node: ChainNode;
  type: NodeType | undefined;
  edit: Draft<Chain>["edit"];
}

export function NodePanel(props: NodePanelProps): ReactNode {
  const { chain, node, type, edit } = props;
  const change = (changes: Partial<ChainNode>): void =>
    edit((before) => changeNode(before, node.id, changes), `node ${node.id}`);
  const unusedScript =
    String(node.configuration.scriptLang).toUpperCase() === "TBEL" ? "jsScript" : "tbelScript";
  return (
    <>
      <div>
        <h2>{node.type}</h2>
        {type && <p className="muted small">{withCode(type.doc)}</p>}
      </div>
      <Field
        label="Name"
        hint={
          <>
            Its id is <code>{node.id}</code>.
          </>
        }
      >
        <input
          placeholder={node.id}
          value={node.name ?? ""}
          onChange={(event) => change({ name: event.target.value })}
        />
      </Field>
      {type ? (
        <SchemaForm
          schema={type.schema}
          omit={[unusedScript]}
          value={node.configuration}
          onChange={(configuration) => change({ configuration })}
        />
      ) : (
        <Notice tone="warn">
          This server does not know the type. It may come from a module that is not loaded.
        </Notice>
      )}
      <Connections {...props} />
      <div className="row">
        <Button
          icon={Flag}
          disabled={node === firstNodeOf(chain)}
          onClick={() => edit((before) => startAt(before, node.id))}
        >
          Start here
        </Button>
        <Button icon={Trash2} onClick={() => edit((before) => removeNodes(before, [node.id]))}>
          Delete node
        </Button>
      </div>
    </>
  );
}

/** The way to connect nodes by keyboard, and to name a relation. */
function Connections({ chain, node, type, edit }: NodePanelProps): ReactNode {
  const listId = useId();
  const { nodes, connections } = chain.metadata;
  const relations = relationsOf(node, type);
  const leaving = connections.filter(({ fromId }) => fromId === node.id);
  const replace = (next: Connection[]): void =>
    edit((before) => {
      const others = before.metadata.connections.filter(({ fromId }) => fromId !== node.id);
      return withMetadata(before, { connections: [...others, ...next] });
    }, `connections ${node.id}`);
  const blank = {
    fromId: node.id,
    toId: (nodes.findLast(({ id }) => id !== node.id) ?? node).id,
    type: relations.find((name) => !leaving.some((edge) => edge.type === name)) ?? relations[0]!,
  };
  const outputs = Object.entries(type?.outputs ?? {}).map(([name, meaning]) => (
    <span key={name} className="chain-output">
      <strong>{name}</strong> {withCode(meaning)}
    </span>
  ));
  return (
    <>
      <Rows label="Connections" hint={outputs} value={leaving} onChange={replace} blank={blank}>
        {({ label, value: edge, onChange }) => (
          <>
            <input
              aria-label={`${label} relation`}
              list={listId}
              value={edge.type}
              onChange={(event) => onChange({ ...edge, type: event.target.value })}
            />
            <Select
              aria-label={`${label} target`}
              options={Object.fromEntries(nodes.map((target) => [target.id, labelOf(target)]))}
              value={edge.toId}
              onChange={(event) => onChange({ ...edge, toId: event.target.value })}
            />
          </>
        )}
      </Rows>
      <datalist id={listId}>
        {relations.map((name) => (
          <option key={name} value={name} />
        ))}
      </datalist>
    </>
  );
}
