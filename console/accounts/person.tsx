import type { ReactNode } from "react";
import type { Authority, User } from "../api/types.js";
import { Field } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";

export const ROLES: Record<Authority, string> = {
  SYS_ADMIN: "System administrator",
  TENANT_ADMIN: "Administrator",
  CUSTOMER_USER: "Customer user",
};

export const personOf = (values: FormValues): object => ({
  email: values.text("email"),
  firstName: values.text("firstName"),
  lastName: values.text("lastName"),
});

export function PersonFields({ saved }: { saved?: User }): ReactNode {
  return (
    <>
      <Field label="Email">
        <input name="email" inputMode="email" autoCapitalize="none" defaultValue={saved?.email} required />
      </Field>
      <div className="side-by-side">
        <Field label="First name">
          <input name="firstName" defaultValue={saved?.firstName ?? ""} />
        </Field>
        <Field label="Last name">
          <input name="lastName" defaultValue={saved?.lastName ?? ""} />
        </Field>
      </div>
    </>
  );
}
