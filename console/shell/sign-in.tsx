import { type ReactNode, useEffect } from "react";
import { useLocation, useSearchParams } from "wouter";
import type { TokenPair as Tokens } from "../../core/contracts/accounts.js";
import { api } from "../api/client.js";
import { setTokens } from "../api/tokens.js";
import { Field } from "../ui/field.js";
import { Form, type FormValues } from "../ui/form.js";
import logo from "./logo.svg";

function Entrance({ title, children }: { title: string; children: ReactNode }): ReactNode {
  useEffect(() => void (document.title = title), [title]);
  return (
    <main className="entrance">
      <div className="card">
        <img src={logo} alt="" width={44} height={44} />
        <h1>{title}</h1>
        {children}
      </div>
    </main>
  );
}

/** Shown in place of any page, which then opens. */
export function SignIn(): ReactNode {
  const signIn = async (values: FormValues): Promise<void> =>
    setTokens(
      await api.post<Tokens>("/api/auth/login", {
        username: values.text("email"),
        password: values.raw("password"),
      }),
    );
  return (
    <Entrance title="Sign in to Tidegate">
      <Form submitLabel="Sign in" onSubmit={signIn}>
        <Field label="Email">
          <input
            name="email"
            inputMode="email"
            autoComplete="username"
            autoCapitalize="none"
            required
            autoFocus
          />
        </Field>
        <Field label="Password">
          <input name="password" type="password" autoComplete="current-password" required />
        </Field>
      </Form>
      <p className="muted small">
        The server printed the administrator’s password when it first started. If it is lost, see{" "}
        <code>tidegate user --help</code>.
      </p>
    </Entrance>
  );
}

export function NewPasswordFields(): ReactNode {
  return (
    <>
      <Field label="New password" hint="6 to 72 characters.">
        <input
          name="password"
          type="password"
          autoComplete="new-password"
          minLength={6}
          maxLength={72}
          required
        />
      </Field>
      <Field label="Once more">
        <input name="again" type="password" autoComplete="new-password" required />
      </Field>
    </>
  );
}

export function newPasswordOf(values: FormValues): string {
  if (values.raw("password") !== values.raw("again")) throw new Error("The two passwords differ.");
  return values.raw("password");
}

export function Activation(): ReactNode {
  const [query] = useSearchParams();
  const [, navigate] = useLocation();
  const activate = async (values: FormValues): Promise<void> => {
    const body = { activateToken: query.get("activateToken") ?? "", password: newPasswordOf(values) };
    setTokens(await api.post<Tokens>("/api/noauth/activate", body));
    navigate("/", { replace: true });
  };
  return (
    <Entrance title="Choose a password">
      <Form submitLabel="Set password" onSubmit={activate}>
        <NewPasswordFields />
      </Form>
    </Entrance>
  );
}
