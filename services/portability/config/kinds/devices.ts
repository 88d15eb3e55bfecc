import { z } from "zod";
import { invalid, quoted } from "../../../../core/errors.js";
import { changeAssignment } from "../../../fleet/assignment.js";
import { ensureCustomer } from "../../../accounts/customers/customers.js";
import { CredentialsStore } from "../../../fleet/devices/credentials-store.js";
import {
  type Credentials,
  type CredentialsInput,
  normaliseCredentials,
} from "../../../fleet/devices/credentials.js";
import type { DeviceDetails } from "../../../fleet/devices/devices.js";
import { reviewDeviceData } from "../../../fleet/devices/profile-review.js";
import { defineKind, itemName } from "../kind.js";
import { findProfile } from "./profiles.js";

const text = z.string("must be text; put it in quotes").max(255).optional();
const object = z.record(z.string(), z.unknown()).optional();
const basicFields = z.object({ clientId: text, userName: text, password: text });
const login = z.object({
  accessToken: text,
  mqttBasic: basicFields.optional(),
  certificate: z.string().optional(),
});

const schema = login
  .extend({
    name: itemName,
    profile: itemName.optional(),
    label: text,
    customer: itemName.optional(),
    additionalInfo: object,
    deviceData: object,
  })
  .refine(
    ({ accessToken, mqttBasic, certificate }) =>
      [accessToken, mqttBasic, certificate].filter(Boolean).length < 2,
    "needs only one of accessToken, mqttBasic and certificate",
  );

type Login = z.output<typeof login>;

function loginOf({ credentialsType, credentialsId, credentialsValue }: Credentials): Login {
  if (credentialsType === "ACCESS_TOKEN") return { accessToken: credentialsId };
  if (credentialsType === "X509_CERTIFICATE") return { certificate: credentialsValue! };
  const fields = Object.entries(JSON.parse(credentialsValue!) as object).filter(([, value]) => value);
  return { mqttBasic: basicFields.parse(Object.fromEntries(fields)) };
}

function credentialsOf({ accessToken, mqttBasic, certificate }: Login): CredentialsInput | undefined {
  if (mqttBasic) return { credentialsType: "MQTT_BASIC", credentialsValue: JSON.stringify(mqttBasic) };
  if (certificate) return { credentialsType: "X509_CERTIFICATE", credentialsValue: certificate };
  return accessToken ? { credentialsType: "ACCESS_TOKEN", credentialsId: accessToken } : undefined;
}

interface Row extends Credentials {
  name: string;
  profile: string;
  label: string | null;
  customer: string | null;
  details: DeviceDetails;
}

export const devices = defineKind<z.output<typeof schema>>({
  folder: "devices",
  noun: "device",
  schema,
  generatedSecret: "accessToken",
  // Without a password, the other two are all that a login takes.
  isSecret: ([field], _text, { mqttBasic }) =>
    (field === "mqttBasic" && !(mqttBasic as Login["mqttBasic"])?.password) || undefined,
  complete({ accessToken, mqttBasic, certificate, ...device }, before) {
    const credentials =
      credentialsOf({ accessToken, mqttBasic, certificate }) ?? (before && credentialsOf(before));
    return {
      ...device,
      profile: device.profile ?? before?.profile,
      ...(credentials && loginOf(normaliseCredentials(credentials))),
    };
  },
  async read({ database, tenantId }) {
    const rows = await database.query<Row>(
      `SELECT device.name, profile.name AS profile, device.label, customer.title AS customer, device.details,
         login.type AS "credentialsType", credentials_id AS "credentialsId", login.value AS "credentialsValue"
       FROM device JOIN entity ON entity.id = device.id JOIN device_profile profile ON profile.id = profile_id
         JOIN device_credentials login ON device_id = device.id LEFT JOIN customer ON customer.id = entity.customer_id
       WHERE device.tenant_id = $1 AND NOT EXISTS (SELECT FROM probe WHERE probe.id = device.id)`,
      [tenantId],
    );
    return rows.map(({ name, profile, label, customer, details, ...credentials }) => ({
      name,
      profile,
      label: label ?? undefined,
      customer: customer ?? undefined,
      ...loginOf(credentials),
      additionalInfo: details.additionalInfo ?? undefined,
      deviceData: details.deviceData ?? undefined,
    }));
  },
  async write(device, { workspace, before }) {
    const { database, devices, tenantId, cause } = workspace;
    const { name, label, additionalInfo, deviceData } = device;
    const profile = device.profile === undefined ? undefined : await findProfile(workspace, device.profile);
    if (device.profile !== undefined && !profile)
      throw invalid(`There is no profile ${quoted(device.profile)}.`);
    const customer =
      device.customer === undefined
        ? undefined
        : await ensureCustomer(database, tenantId, device.customer, cause);
    const stored = await devices.findByName(tenantId, name);
    const fields = {
      name,
      label,
      profileId: profile?.id,
      details: { ...stored?.details, additionalInfo, deviceData },
    };
    const credentials = credentialsOf(device);
    if (!stored) {
      await devices.create({ ...fields, tenantId, customerId: customer?.id, credentials }, cause);
      return reviewDeviceData(deviceData);
    }
    if (!before && (await database.query("SELECT FROM probe WHERE id = $1", [stored.id])).length > 0)
      throw invalid("This device belongs to a probe.", "Describe it in probes/ alone.");
    await devices.update(stored, fields, undefined, cause);
    await changeAssignment(workspace, stored, customer?.id ?? null, cause);
    if (credentials && before && JSON.stringify(credentials) !== JSON.stringify(credentialsOf(before)))
      await new CredentialsStore(database).replace(stored, credentials);
    return reviewDeviceData(deviceData);
  },
});
