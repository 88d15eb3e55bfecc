import { type ReactNode, useState } from "react";
import type { TokenPair as Tokens } from "../../core/contracts/accounts.js";
import { api } from "../api/client.js";
import { setTokens } from "../api/tokens.js";
import { NewPasswordFields, newPasswordOf } from "../shell/sign-in.js";
import { useUser } from "../shell/user.js";
import { Field } from "../ui/field.js";
import { Form, type FormValues } from "../ui/form.js";
import { Card, Page } from "../ui/page.js";
import { toast } from "../ui/toast.js";
import { PersonFields, personOf, ROLES } from "./person.js";

export default function Account(): ReactNode {
  const user = useUser();
  const [changes, setChanges] = useState(0);
  const save = async (values: FormValues): Promise<void> => {
    await api.post("/api/user", { ...user, ...personOf(values) });
    toast("Saved.");
  };
  const changePassword = async (values: FormValues): Promise<void> => {
    const body = { currentPassword: values.raw("current"), newPassword: newPasswordOf(values) };
    setTokens(await api.post<Tokens>("/api/auth/changePassword", body));
    setChanges(changes + 1);
    toast("The password is changed, and other browsers are signed out.");
  };
  return (
    <Page title="Your account" subtitle={ROLES[user.authority]}>
      <div className="columns">
        <Card title="Profile">
          <Form onSubmit={save}>
            <PersonFields saved={user} />
          </Form>
        </Card>
        <Card title="Password">
          <Form key={changes} submitLabel="Change password" onSubmit={changePassword}>
            <Field label="Current password">
              <input name="current" type="password" autoComplete="current-password" required />
            </Field>
            <NewPasswordFields />
          </Form>
        </Card>
      </div>
    </Page>
  );
}
