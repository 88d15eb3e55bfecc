import { Plus, Tags } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { AttributeJson } from "../../core/contracts/data.js";
import type { AttributeScope } from "../../core/entity.js";
import { api, withQuery } from "../api/client.js";
import { displayText, readTyped, stringifyJson } from "../api/json.js";
import { useGet } from "../api/queries.js";
import { dataPath, type EntityId } from "../api/types.js";
import { DeleteButton, DialogButton, EditButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import { Empty, Loaded } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Tabs } from "../ui/tabs.js";
import { Ago } from "../ui/time.js";

const SCOPES = { CLIENT_SCOPE: "Client", SHARED_SCOPE: "Shared", SERVER_SCOPE: "Server" };

const MEANINGS = {
  CLIENT_SCOPE: "What the device says about itself, such as its model or firmware.",
  SHARED_SCOPE: "Settings that you give the device. It is told of each change.",
  SERVER_SCOPE: "Facts for you and your rule chains. No device sees them.",
};

export function Attributes({ entity }: { entity: EntityId }): ReactNode {
  const isDevice = entity.entityType === "DEVICE";
  const [scope, setScope] = useState<AttributeScope>(isDevice ? "CLIENT_SCOPE" : "SERVER_SCOPE");
  const query = useGet<AttributeJson[]>(`${dataPath(entity)}/values/attributes/${scope}`, { everyMs: 2000 });
  const path = `${dataPath(entity)}/${scope}`;
  const isWritable = scope !== "CLIENT_SCOPE";
  const actions = (attribute: AttributeJson): ReactNode => (
    <>
      {isWritable && (
        <EditButton
          name={attribute.key}
          dialog={(close) => <AttributeDialog path={path} saved={attribute} onClose={close} />}
        />
      )}
      <DeleteButton
        name={attribute.key}
        onDelete={() => api.delete(withQuery(path, { key: attribute.key }))}
      />
    </>
  );
  return (
    <div className="card">
      <div className="toolbar">
        {isDevice && <Tabs compact label="Scope" tabs={SCOPES} value={scope} onChange={setScope} />}
        <span className="push" />
        {isWritable && (
          <DialogButton
            label="Add attribute"
            icon={Plus}
            dialog={(close) => <AttributeDialog path={path} onClose={close} />}
          />
        )}
      </div>
      <Loaded query={query}>
        {(attributes) => (
          <Table
            label="Attributes"
            rows={attributes.toSorted((a, b) => a.key.localeCompare(b.key))}
            rowKey={({ key }) => key}
            columns={[
              { title: "Key", cell: ({ key }) => key },
              { title: "Value", cell: ({ value }) => <code className="value">{displayText(value)}</code> },
              { title: "Changed", minor: true, cell: ({ lastUpdateTs }) => <Ago ts={lastUpdateTs} /> },
              { title: "", cell: actions },
            ]}
            empty={
              <Empty icon={Tags} title={`No ${SCOPES[scope].toLowerCase()} attributes`}>
                {MEANINGS[scope]}
              </Empty>
            }
          />
        )}
      </Loaded>
    </div>
  );
}

function AttributeDialog({
  path,
  saved,
  onClose,
}: {
  path: string;
  saved?: AttributeJson;
  onClose: () => void;
}): ReactNode {
  return (
    <FormDialog
      title={saved ? `Edit ${saved.key}` : "Add attribute"}
      onSubmit={(values) =>
        api.post(path, { [saved?.key ?? values.text("key")]: readTyped(values.raw("value")) })
      }
      onClose={onClose}
    >
      {!saved && (
        <Field label="Key">
          <input name="key" required />
        </Field>
      )}
      <Field
        label="Value"
        hint={'JSON, such as 21.5, true, "007" or {"a": 1}. Plain words are stored as text.'}
      >
        <textarea
          name="value"
          className="mono"
          rows={4}
          defaultValue={saved && stringifyJson(saved.value, 2)}
          required
        />
      </Field>
    </FormDialog>
  );
}
