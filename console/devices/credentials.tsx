import { KeyRound } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { CredentialsJson as Credentials } from "../../core/contracts/fleet.js";
import { api } from "../api/client.js";
import { useIsTenantAdmin } from "../shell/user.js";
import { CopyBlock } from "../ui/copy.js";
import { DialogButton } from "../ui/dialog-button.js";
import { FormDialog } from "../ui/dialog.js";
import { Facts } from "../ui/facts.js";
import { Field, Select } from "../ui/field.js";
import type { FormValues } from "../ui/form.js";
import { Card } from "../ui/page.js";

const KINDS = {
  ACCESS_TOKEN: "Access token",
  MQTT_BASIC: "MQTT user name and password",
  X509_CERTIFICATE: "X.509 certificate",
};

type Basic = Partial<Record<"clientId" | "userName" | "password", string>>;

export const basicOf = ({ credentialsType, credentialsValue }: Credentials): Basic =>
  credentialsType === "MQTT_BASIC" ? (JSON.parse(credentialsValue ?? "{}") as Basic) : {};

export function CredentialsCard({ credentials }: { credentials: Credentials }): ReactNode {
  const { credentialsType, credentialsId, deviceId } = credentials;
  const { clientId, userName } = basicOf(credentials);
  const change = (
    <DialogButton
      label="Change"
      icon={KeyRound}
      dialog={(close) => <CredentialsDialog saved={credentials} onClose={close} />}
    />
  );
  return (
    <Card title="Credentials" actions={useIsTenantAdmin() && change}>
      <Facts
        facts={{
          Kind: KINDS[credentialsType],
          "Client id": clientId,
          "User name": userName,
          Fingerprint: credentialsType === "X509_CERTIFICATE" && <code>{credentialsId}</code>,
          "Device id": <code>{deviceId.id}</code>,
        }}
      />
      {credentialsType === "ACCESS_TOKEN" && <CopyBlock label="Access token" text={credentialsId} />}
    </Card>
  );
}

function CredentialsDialog({ saved, onClose }: { saved: Credentials; onClose: () => void }): ReactNode {
  const [credentialsType, setType] = useState<string>(saved.credentialsType);
  const basic = basicOf(saved);
  const save = (values: FormValues): Promise<void> =>
    api.post("/api/device/credentials", {
      deviceId: saved.deviceId,
      credentialsType,
      credentialsId: values.text("token"),
      credentialsValue:
        credentialsType === "MQTT_BASIC"
          ? JSON.stringify({
              clientId: values.text("clientId"),
              userName: values.text("userName"),
              password: values.raw("password"),
            })
          : values.text("certificate"),
    });
  return (
    <FormDialog title="Change credentials" onSubmit={save} onClose={onClose}>
      <Field label="Kind">
        <Select options={KINDS} value={credentialsType} onChange={({ target }) => setType(target.value)} />
      </Field>
      {credentialsType === "ACCESS_TOKEN" && (
        <Field label="New token" hint="Leave it empty for a random one.">
          <input name="token" autoComplete="off" />
        </Field>
      )}
      {credentialsType === "MQTT_BASIC" && (
        <>
          <Field label="Client id">
            <input name="clientId" defaultValue={basic.clientId} />
          </Field>
          <Field label="User name">
            <input name="userName" autoComplete="off" defaultValue={basic.userName} />
          </Field>
          <Field label="Password">
            <input name="password" autoComplete="off" defaultValue={basic.password} />
          </Field>
        </>
      )}
      {credentialsType === "X509_CERTIFICATE" && (
        <Field label="Certificate" hint="In PEM form, without its key.">
          <textarea name="certificate" className="mono" rows={6} required />
        </Field>
      )}
      <p className="muted">Connections that use the old credentials end at once.</p>
    </FormDialog>
  );
}
