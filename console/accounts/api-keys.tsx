import { KeyRound, Pause, Play } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { ApiKeyJson as ApiKey } from "../../core/contracts/accounts.js";
import { api } from "../api/client.js";
import { useAction } from "../api/queries.js";
import { useUser } from "../shell/user.js";
import { IconButton } from "../ui/button.js";
import { CopyBlock } from "../ui/copy.js";
import { AddButton, DeleteButton } from "../ui/dialog-button.js";
import { Dialog } from "../ui/dialog.js";
import { Field, Select } from "../ui/field.js";
import { Form, type FormValues } from "../ui/form.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { Empty, Notice } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { createdColumn } from "../ui/table.js";
import { Ago } from "../ui/time.js";

const LIFETIMES = { 0: "Never", 7: "In a week", 30: "In 30 days", 365: "In a year" };

export default function ApiKeys(): ReactNode {
  const { id } = useUser();
  const toggle = useAction((key: ApiKey) => api.post("/api/apiKey", { ...key, enabled: !key.enabled }));
  const actions = (key: ApiKey): ReactNode => (
    <>
      <IconButton
        icon={key.enabled ? Pause : Play}
        label={key.enabled ? "Disable" : "Enable"}
        onClick={() => toggle.mutate(key)}
      />
      <DeleteButton
        name="this key"
        consequence="Whatever uses it is refused from now on."
        onDelete={() => api.delete(`/api/apiKey/${key.id.id}`)}
      />
    </>
  );
  return (
    <Page
      title="API keys"
      subtitle={
        <>
          A key lets a script use <a href="/docs">the REST API</a> as you.
        </>
      }
      actions={<AddButton label="Add key" dialog={(close) => <NewKeyDialog onClose={close} />} />}
    >
      <PagedTable<ApiKey>
        label="API keys"
        path={`/api/apiKeys/${id.id}`}
        sorting={{ sortProperty: "createdTime", sortOrder: "DESC" }}
        rowKey={(key) => key.id.id}
        columns={[
          { title: "Description", cell: ({ description }) => description },
          {
            title: "Status",
            cell: ({ enabled, expired }) => (
              <Status is={expired ? "expired" : enabled ? "enabled" : "disabled"} />
            ),
          },
          { title: "Expires", minor: true, cell: ({ expirationTime }) => <Ago ts={expirationTime} /> },
          createdColumn("Added"),
          { title: "", cell: actions },
        ]}
        empty={<Empty icon={KeyRound} title="No API keys yet" />}
      />
    </Page>
  );
}

function NewKeyDialog({ onClose }: { onClose: () => void }): ReactNode {
  const [value, setValue] = useState<string>();
  const add = async (values: FormValues): Promise<void> => {
    const days = values.number("days") ?? 0;
    const body = {
      description: values.text("description"),
      expirationTime: days && Date.now() + days * 86_400_000,
    };
    setValue((await api.post<ApiKey>("/api/apiKey", body)).value);
  };
  return (
    <Dialog title="Add key" onClose={onClose}>
      {value ? (
        <>
          <Notice tone="warn">Copy it now: it is shown only once.</Notice>
          <CopyBlock label="New key" text={value} />
          <CopyBlock
            label="Example"
            text={`curl -H 'X-Authorization: ApiKey ${value}' ${location.origin}/api/auth/user`}
          />
        </>
      ) : (
        <Form submitLabel="Add" onSubmit={add} onCancel={onClose}>
          <Field label="Description" hint="What will use it.">
            <input name="description" maxLength={255} required />
          </Field>
          <Field label="Expires">
            <Select name="days" options={LIFETIMES} />
          </Field>
        </Form>
      )}
    </Dialog>
  );
}
