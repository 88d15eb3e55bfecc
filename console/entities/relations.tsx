import { Network, Plus } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { RelationInfoJson as Relation } from "../../core/contracts/entities.js";
import { api, withQuery } from "../api/client.js";
import { useGet } from "../api/queries.js";
import type { EntityId } from "../api/types.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { DeleteButton, DialogButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field, Select } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { captionOf, captionsOf } from "../ui/format.js";
import { Card } from "../ui/page.js";
import { Picker } from "../ui/picker.js";
import { Empty, Loaded } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { EntityLink, useOwnerPath } from "./links.js";

interface SideProps {
  entity: EntityId;
  /** The end that the entity is at. */
  side: "from" | "to";
}

const deleteRelation = ({ from, to, type, typeGroup }: Relation): Promise<void> =>
  api.delete(
    withQuery("/api/relation", {
      fromId: from.id,
      fromType: from.entityType,
      toId: to.id,
      toType: to.entityType,
      relationType: type,
      relationTypeGroup: typeGroup,
    }),
  );

export function Relations({ entity }: { entity: EntityId }): ReactNode {
  return (
    <div className="columns">
      <Side entity={entity} side="from" />
      <Side entity={entity} side="to" />
    </div>
  );
}

function Side({ entity, side }: SideProps): ReactNode {
  const query = useGet<Relation[]>(`/api/relations/info/${side}/${entity.entityType}/${entity.id}`);
  const [title, other] = side === "from" ? (["Outgoing", "to"] as const) : (["Incoming", "from"] as const);
  return (
    <Card
      title={title}
      flush
      actions={
        <DialogButton
          label="Add relation"
          icon={Plus}
          dialog={(close) => <RelationDialog entity={entity} side={side} onClose={close} />}
        />
      }
    >
      <Loaded query={query}>
        {(relations) => (
          <Table
            label={`${title} relations`}
            rows={relations}
            rowKey={(relation) => `${relation[other].id} ${relation.typeGroup} ${relation.type}`}
            columns={[
              {
                title: captionOf(other),
                cell: (relation) => <EntityLink id={relation[other]} name={relation[`${other}Name`]} />,
              },
              { title: "Kind", minor: true, cell: (relation) => captionOf(relation[other].entityType) },
              { title: "Relation", cell: ({ type }) => type },
              {
                title: "",
                cell: (relation) => (
                  <DeleteButton name="this relation" onDelete={() => deleteRelation(relation)} />
                ),
              },
            ]}
            empty={<Empty icon={Network} title={`No ${title.toLowerCase()} relations`} />}
          />
        )}
      </Loaded>
    </Card>
  );
}

function RelationDialog({ entity, side, onClose }: SideProps & { onClose: () => void }): ReactNode {
  const [entityType, setEntityType] = useState("DEVICE");
  const ownerPath = useOwnerPath();
  const kinds = captionsOf("DEVICE", "ASSET", ...(useIsTenantAdmin() ? ["CUSTOMER"] : []));
  const save = (values: FormValues): Promise<void> => {
    const other = { entityType, id: values.text("other") };
    const [from, to] = side === "from" ? [entity, other] : [other, entity];
    return api.post("/api/relation", { from, to, type: values.text("type") });
  };
  return (
    <FormDialog title="Add relation" submitLabel="Add" onSubmit={save} onClose={onClose}>
      <Field label="Kind">
        <Select options={kinds} value={entityType} onChange={({ target }) => setEntityType(target.value)} />
      </Field>
      <Field label={side === "from" ? "To" : "From"}>
        <Picker
          key={entityType}
          name="other"
          path={entityType === "CUSTOMER" ? "/api/customers" : `${ownerPath}/${entityType.toLowerCase()}s`}
        />
      </Field>
      <Field label="Relation">
        <input name="type" defaultValue="Contains" required />
      </Field>
    </FormDialog>
  );
}
