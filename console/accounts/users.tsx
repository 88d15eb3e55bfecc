import { Link2, UserCheck, Users as UsersIcon, UserX } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { PartyJson } from "../../core/contracts/accounts.js";
import { api } from "../api/client.js";
import { useAction, useGet } from "../api/queries.js";
import { type EntityId, NULL_UUID, type User } from "../api/types.js";
import { useUser } from "../shell/user.js";
import { IconButton } from "../ui/button.js";
import { CopyBlock } from "../ui/copy.js";
import { AddButton, DeleteButton, EditButton } from "../ui/dialog-button.js";
import { Dialog, FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { Picker, referenceTo } from "../ui/picker.js";
import { Empty, Loaded } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { PersonFields, personOf, ROLES } from "./person.js";

export default function Users(): ReactNode {
  return (
    <Page
      title="Users"
      subtitle="Administrators see everything. A customer’s users see what the customer was given."
    >
      <UserTable />
    </Page>
  );
}

const statusOf = ({ additionalInfo }: User): string =>
  !additionalInfo?.userCredentialsEnabled ? "disabled" : additionalInfo.userActivated ? "active" : "invited";

/** The users of a customer or a tenant, or else all of the caller's tenant. */
export function UserTable({ owner }: { owner?: EntityId }): ReactNode {
  const self = useUser();
  const [invited, setInvited] = useState<User>();
  const enable = useAction(([{ id }, isOn]: [User, boolean]) =>
    api.post(`/api/user/${id.id}/userCredentialsEnabled?userCredentialsEnabled=${isOn}`),
  );
  const actions = (user: User): ReactNode => {
    const isOff = statusOf(user) === "disabled";
    return (
      <>
        {statusOf(user) === "invited" && (
          <IconButton
            icon={Link2}
            label={`Activation link of ${user.email}`}
            onClick={() => setInvited(user)}
          />
        )}
        {user.id.id !== self.id.id && (
          <>
            <IconButton
              icon={isOff ? UserCheck : UserX}
              label={`${isOff ? "Enable" : "Disable"} ${user.email}`}
              onClick={() => enable.mutate([user, isOff])}
            />
            <DeleteButton
              name={user.email}
              consequence="Their API keys stop working."
              onDelete={() => api.delete(`/api/user/${user.id.id}`)}
            />
          </>
        )}
        <EditButton
          name={user.email}
          dialog={(close) => (
            <FormDialog
              title="Edit user"
              onSubmit={(values) => api.post("/api/user", { ...user, ...personOf(values) })}
              onClose={close}
            >
              <PersonFields saved={user} />
            </FormDialog>
          )}
        />
      </>
    );
  };
  return (
    <>
      <PagedTable<User>
        label="Users"
        path={owner ? `/api/${owner.entityType.toLowerCase()}/${owner.id}/users` : "/api/users"}
        sorting={{ sortProperty: "email", sortOrder: "ASC" }}
        rowKey={({ id }) => id.id}
        toolbar={
          <span className="push">
            <AddButton
              label="Add user"
              dialog={(close) => <NewUserDialog owner={owner} onAdded={setInvited} onClose={close} />}
            />
          </span>
        }
        columns={[
          { title: "Email", sort: "email", cell: ({ email }) => <span className="value">{email}</span> },
          { title: "Name", minor: true, cell: ({ firstName, lastName }) => [firstName, lastName].join(" ") },
          { title: "Role", minor: true, cell: (user) => <Role user={user} /> },
          { title: "Status", minor: true, cell: (user) => <Status is={statusOf(user)} /> },
          { title: "", cell: actions },
        ]}
        empty={
          <Empty icon={UsersIcon} title="No users yet">
            A new user gets a link with which to choose a password.
          </Empty>
        }
      />
      {invited && <ActivationDialog user={invited} onClose={() => setInvited(undefined)} />}
    </>
  );
}

function Role({ user: { authority, customerId } }: { user: User }): ReactNode {
  const customer = useGet<PartyJson>(
    customerId.id === NULL_UUID ? undefined : `/api/customer/${customerId.id}`,
  );
  return customer.data ? `User of ${customer.data.title}` : ROLES[authority];
}

function NewUserDialog({
  owner,
  onAdded,
  onClose,
}: {
  owner?: EntityId;
  onAdded: (user: User) => void;
  onClose: () => void;
}): ReactNode {
  const add = async (values: FormValues): Promise<void> => {
    const customerId = owner?.entityType === "CUSTOMER" ? owner : referenceTo(values.text("customer"));
    const tenantId = owner?.entityType === "TENANT" ? owner : undefined;
    const authority = customerId ? "CUSTOMER_USER" : "TENANT_ADMIN";
    onAdded(await api.post("/api/user", { ...personOf(values), authority, customerId, tenantId }));
  };
  return (
    <FormDialog title="Add user" submitLabel="Add" onSubmit={add} onClose={onClose}>
      <PersonFields />
      {!owner && (
        <Field label="Customer">
          <Picker name="customer" path="/api/customers" none="None: an administrator" />
        </Field>
      )}
    </FormDialog>
  );
}

function ActivationDialog({ user, onClose }: { user: User; onClose: () => void }): ReactNode {
  const query = useGet<string>(`/api/user/${user.id.id}/activationLink`);
  return (
    <Dialog title="Activation link" onClose={onClose}>
      <p>Give this link to {user.email}; the server sends no mail. It lasts 24 hours.</p>
      <Loaded query={query}>{(link) => <CopyBlock label="Link" text={link} />}</Loaded>
    </Dialog>
  );
}
