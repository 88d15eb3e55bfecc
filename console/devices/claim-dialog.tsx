import type { ReactNode } from "react";
import { api, ApiError } from "../api/client.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";

async function claim(values: FormValues): Promise<void> {
  const path = `/api/customer/device/${encodeURIComponent(values.text("name"))}/claim`;
  await api.post(path, { secretKey: values.raw("secret") }).catch((error: unknown) => {
    // ThingsBoard's refusal gives no cause.
    if (!(error instanceof ApiError && error.status === 400)) throw error;
    throw new Error("The device was not claimed: the secret is wrong or has expired, or it has an owner.");
  });
}

export function ClaimDialog({ onClose }: { onClose: () => void }): ReactNode {
  return (
    <FormDialog title="Claim device" submitLabel="Claim" onSubmit={claim} onClose={onClose}>
      <Field label="Device name">
        <input name="name" required />
      </Field>
      <Field label="Secret" hint="The one that the device shows, or that came with it.">
        <input name="secret" autoComplete="off" />
      </Field>
    </FormDialog>
  );
}
