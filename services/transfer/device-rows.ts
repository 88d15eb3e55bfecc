import { invalid } from "../../core/errors.js";
import type { CredentialsStore } from "../devices/credentials-store.js";
import { type CredentialsInput, normaliseCredentials } from "../devices/credentials.js";
import type { Device, Devices } from "../devices/devices.js";
import type { Cause } from "../entities/events.js";
import { type Fields, updatedFields } from "./fields.js";

export async function saveDeviceRow(
  { devices, credentials: store }: { devices: Devices; credentials: CredentialsStore },
  tenantId: string,
  row: Fields,
  cause: Cause,
): Promise<{ entity: Device; isNew: boolean }> {
  const credentials = credentialsOf(row);
  const old =
    (await devices.findByName(tenantId, row.NAME)) ??
    (await devices.findByName(tenantId, row.NAME.normalize()));
  const fields = updatedFields(row, old);
  if (!old) return { entity: await devices.create({ ...fields, tenantId, credentials }, cause), isNew: true };
  if (credentials) {
    // Replacing them ends the device's connections.
    const [wanted, stored] = [normaliseCredentials(credentials), await store.get(old.id)];
    const isSame = Object.entries(wanted).every(
      ([name, value]) => stored[name as keyof typeof wanted] === value,
    );
    if (!isSame) await store.replace(old, credentials);
  }
  return { entity: await devices.update(old, fields, undefined, cause), isNew: false };
}

function credentialsOf(row: Fields): CredentialsInput | undefined {
  const {
    ACCESS_TOKEN: token,
    X509: certificate,
    MQTT_CLIENT_ID: clientId,
    MQTT_USER_NAME: userName,
    MQTT_PASSWORD: password,
  } = row;
  const basic = clientId ?? userName ?? password;
  if ([token, certificate, basic].filter(Boolean).length > 1)
    throw invalid(
      "The row has two kinds of credentials.",
      "Keep the token, the certificate or the MQTT login.",
    );
  if (token && /^\d[.,]\d+E\+\d+$/.test(token))
    throw invalid(
      "A spreadsheet has turned the token into a rounded number.",
      "Format the column as text and enter it again.",
    );
  if (token) return { credentialsType: "ACCESS_TOKEN", credentialsId: token };
  if (certificate) return { credentialsType: "X509_CERTIFICATE", credentialsValue: certificate };
  if (!basic) return undefined;
  return {
    credentialsType: "MQTT_BASIC",
    credentialsValue: JSON.stringify({ clientId, userName, password }),
  };
}
