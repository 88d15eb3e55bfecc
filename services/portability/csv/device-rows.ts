import { invalid } from "../../../core/errors.js";
import type { CredentialsStore } from "../../fleet/devices/credentials-store.js";
import { type CredentialsInput, normaliseCredentials } from "../../fleet/devices/credentials.js";
import type { Device, Devices } from "../../fleet/devices/devices.js";
import { allowGateway } from "../../fleet/devices/gateway-access.js";
import type { Cause, Stores } from "../../entities/events.js";
import { type Fields, updatedFields } from "./fields.js";
import { assignToTitle, gatewayNamed } from "./owners.js";
import { Change } from "../../entities/change.js";

type Parts = Stores & { devices: Devices; credentials: CredentialsStore };

export async function saveDeviceRow(
  parts: Parts,
  tenantId: string,
  row: Fields,
  cause: Cause,
  checkUpdate: () => void,
): Promise<{ entity: Device; isNew: boolean }> {
  const { devices } = parts;
  const old =
    (await devices.findByName(tenantId, row.NAME)) ??
    (await devices.findByName(tenantId, row.NAME.normalize()));
  if (old) checkUpdate();
  const gateway = row.GATEWAY_NAME && (await gatewayNamed(devices, tenantId, row.GATEWAY_NAME));
  const entity = await (old
    ? update(parts, old, row, cause)
    : devices.create({ ...updatedFields(row, old), tenantId, credentials: credentialsOf(row) }, cause));
  if (gateway) await Change.commit(parts.database, cause, (change) => allowGateway(change, gateway, entity));
  await assignToTitle(parts, entity, row.CUSTOMER, cause);
  return { entity, isNew: !old };
}

async function update(
  { devices, credentials: store }: Parts,
  old: Device,
  row: Fields,
  cause: Cause,
): Promise<Device> {
  const [credentials, fields] = [credentialsOf(row), updatedFields(row, old)];
  if (credentials) {
    // Replacing them ends the device's connections.
    const [wanted, stored] = [normaliseCredentials(credentials), await store.get(old.id)];
    const isSame = Object.entries(wanted).every(
      ([name, value]) => stored[name as keyof typeof wanted] === value,
    );
    if (!isSame) await store.replace(old, credentials);
  }
  return devices.update(old, fields, undefined, cause);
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
