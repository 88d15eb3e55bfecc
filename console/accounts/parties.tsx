import { Building2 } from "lucide-react";
import type { ReactNode } from "react";
import { Link, useLocation, useRoute } from "wouter";
import type { PartyJson as Party } from "../../core/contracts/accounts.js";
import { api } from "../api/client.js";
import { useGet } from "../api/queries.js";
import { AddButton, DeleteButton, EditButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { captionOf } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { Empty, Loaded } from "../ui/states.js";
import { Ago } from "../ui/time.js";

const CONTACT_FIELDS = ["email", "phone", "address", "city", "zip", "country"] as const;

interface PartiesProps {
  kind: "customer" | "tenant";
  /** What such a party is for. */
  purpose: string;
  /** What deleting one does. */
  consequence: string;
  content: (party: Party) => ReactNode;
}

export function Parties(props: PartiesProps): ReactNode {
  const { kind, consequence, content } = props;
  const [, navigate] = useLocation();
  const [, route] = useRoute<{ id: string }>(`/${kind}s/:id/:tab?`);
  const path = route ? `/api/${kind}/${encodeURIComponent(route.id)}` : undefined;
  const query = useGet<Party>(path);
  if (!path) return <PartyList {...props} />;
  return (
    <Loaded query={query}>
      {(party) => (
        <Page
          title={party.title}
          back={{ href: `/${kind}s`, label: `${captionOf(kind)}s` }}
          subtitle={CONTACT_FIELDS.flatMap((field) => party[field] || []).join(" · ")}
          actions={
            <>
              <EditButton dialog={(close) => <PartyDialog kind={kind} saved={party} onClose={close} />} />
              <DeleteButton
                name={party.title}
                consequence={consequence}
                onDelete={() => api.delete(path).then(() => navigate(`/${kind}s`))}
              />
            </>
          }
        >
          {content(party)}
        </Page>
      )}
    </Loaded>
  );
}

function PartyList({ kind, purpose }: PartiesProps): ReactNode {
  const [, navigate] = useLocation();
  const title = `${captionOf(kind)}s`;
  return (
    <Page
      title={title}
      subtitle={purpose}
      actions={
        <AddButton label={`Add ${kind}`} dialog={(close) => <PartyDialog kind={kind} onClose={close} />} />
      }
    >
      <PagedTable<Party>
        label={title}
        path={`/api/${kind}s`}
        sorting={{ sortProperty: "title", sortOrder: "ASC" }}
        rowKey={({ id }) => id.id}
        onRowClick={({ id }) => navigate(`/${kind}s/${id.id}`)}
        columns={[
          {
            title: "Name",
            sort: "title",
            cell: (party) => <Link href={`/${kind}s/${party.id.id}`}>{party.title}</Link>,
          },
          { title: "Email", sort: "email", minor: true, cell: ({ email }) => email },
          { title: "City", sort: "city", minor: true, cell: ({ city }) => city },
          { title: "Added", sort: "createdTime", cell: ({ createdTime }) => <Ago ts={createdTime} /> },
        ]}
        empty={<Empty icon={Building2} title={`No ${kind}s yet`} />}
      />
    </Page>
  );
}

function PartyDialog({
  kind,
  saved,
  onClose,
}: {
  kind: string;
  saved?: Party;
  onClose: () => void;
}): ReactNode {
  const [, navigate] = useLocation();
  const save = async (values: FormValues): Promise<void> => {
    const contact = Object.fromEntries(CONTACT_FIELDS.map((field) => [field, values.text(field) || null]));
    const { id } = await api.post<Party>(`/api/${kind}`, {
      ...saved,
      ...contact,
      title: values.text("title"),
    });
    if (!saved) navigate(`/${kind}s/${id.id}`);
  };
  return (
    <FormDialog
      title={`${saved ? "Edit" : "Add"} ${kind}`}
      submitLabel={saved ? "Save" : "Add"}
      onSubmit={save}
      onClose={onClose}
    >
      <Field label="Name">
        <input name="title" defaultValue={saved?.title} required />
      </Field>
      <div className="side-by-side">
        {CONTACT_FIELDS.map((field) => (
          <Field key={field} label={field === "zip" ? "Postal code" : captionOf(field)}>
            <input name={field} defaultValue={saved?.[field] ?? ""} />
          </Field>
        ))}
      </div>
    </FormDialog>
  );
}
