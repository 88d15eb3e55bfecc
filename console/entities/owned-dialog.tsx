import { type ReactNode, useState } from "react";
import { useLocation } from "wouter";
import { api } from "../api/client.js";
import { displayText } from "../api/json.js";
import { type Device, NULL_UUID, type Owned } from "../api/types.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { FormDialog } from "../ui/dialog.js";
import { Checkbox, Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { Picker, referenceTo } from "../ui/picker.js";
import { pageOf } from "./links.js";

export type Kind = "device" | "asset";

interface OwnedDialogProps {
  kind: Kind;
  /** Without it, one is added. */
  saved?: Owned;
  onClose: () => void;
}

const customerOf = (owned: Owned | undefined): string =>
  !owned || owned.customerId.id === NULL_UUID ? "" : owned.customerId.id;

export function OwnedDialog({ kind, saved: newest, onClose }: OwnedDialogProps): ReactNode {
  // The version that the form was filled from, so that the server notices another user's change.
  const [saved] = useState(newest);
  const isAdmin = useIsTenantAdmin();
  const [, navigate] = useLocation();
  const profileField = `${kind}ProfileId`;
  const profileId = saved && (saved as unknown as Record<string, Device["id"]>)[profileField]?.id;

  const save = async (values: FormValues): Promise<void> => {
    const [profile, customer] = [values.text("profile"), values.text("customer")];
    const { id } = await api.post<Owned>(`/api/${kind}`, {
      ...saved,
      name: values.text("name"),
      label: values.text("label") || null,
      type: undefined,
      [profileField]: referenceTo(profile),
      // Packages belong to a profile.
      ...(profile !== profileId && { firmwareId: null, softwareId: null }),
      ...(!saved && { customerId: referenceTo(customer) }),
      additionalInfo: {
        ...saved?.additionalInfo,
        description: values.text("description"),
        ...(kind === "device" && { gateway: values.checked("gateway") }),
      },
    });
    if (!saved) return navigate(kind === "device" ? `${pageOf(id)}/connect` : pageOf(id));
    if (!isAdmin || customer === customerOf(saved)) return;
    await (customer
      ? api.post(`/api/customer/${customer}/${kind}/${id.id}`)
      : api.delete(`/api/customer/${kind}/${id.id}`));
  };

  return (
    <FormDialog
      title={`${saved ? "Edit" : "Add"} ${kind}`}
      submitLabel={saved ? "Save" : "Add"}
      onSubmit={save}
      onClose={onClose}
    >
      <Field label="Name">
        <input name="name" defaultValue={saved?.name} maxLength={255} required />
      </Field>
      <Field label="Label">
        <input name="label" defaultValue={saved?.label ?? ""} maxLength={255} />
      </Field>
      <Field label="Profile">
        <Picker
          name="profile"
          path={`/api/${kind}ProfileInfos`}
          none={saved ? undefined : "The default"}
          initial={profileId ? { value: profileId, caption: saved.type } : undefined}
        />
      </Field>
      {isAdmin && (
        <Field label="Customer">
          <Picker
            name="customer"
            path="/api/customers"
            none="None"
            initial={
              customerOf(saved) ? { value: customerOf(saved), caption: saved?.customerTitle } : undefined
            }
          />
        </Field>
      )}
      <Field label="Description">
        <textarea
          name="description"
          rows={2}
          defaultValue={displayText(saved?.additionalInfo?.description ?? "")}
        />
      </Field>
      {kind === "device" && (
        <Checkbox
          name="gateway"
          label="It is a gateway for other devices"
          defaultChecked={saved?.additionalInfo?.gateway === true}
        />
      )}
    </FormDialog>
  );
}
