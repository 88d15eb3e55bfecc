import { z } from "zod";
import { codeOf, GatewayError, invalid, messageOf } from "../../../core/errors.js";
import { randomToken } from "../../../core/text/random.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { readAttributes } from "../../data/attributes/attributes.js";
import { AttributeWrites } from "../../data/attributes/writes.js";
import type { CredentialsStore } from "../devices/credentials-store.js";
import {
  type Credentials,
  CREDENTIALS_TYPES,
  type CredentialsInput,
  isSameSecret,
} from "../devices/credentials.js";
import type { Device, Devices } from "../devices/devices.js";
import type { DeviceProfile, Profiles } from "../devices/profiles.js";
import { BY_DEVICE } from "../../entities/events.js";

export type ProvisionResponse =
  | { credentialsValue: unknown; credentialsType: string; status: "SUCCESS" }
  | { errorMsg: string; status: "NOT_FOUND" | "FAILURE" };

// A shell leaves a key of digits as a number.
const text = z.union([z.string(), z.number().transform(String)], "must be text");
const provisionRequest = z.object({
  provisionDeviceKey: text,
  provisionDeviceSecret: text,
  deviceName: text.pipe(z.string().trim().max(255)).nullish(),
  gateway: z.boolean().nullish(),
  credentialsType: z.enum(CREDENTIALS_TYPES).nullish(),
  token: text.nullish(),
  clientId: text.nullish(),
  username: text.nullish(),
  password: text.nullish(),
  hash: text.nullish(),
});

type ProvisionRequest = z.output<typeof provisionRequest>;

/** Gives credentials to devices that know a profile's key and secret. */
export class Provisioning {
  constructor(
    private readonly parts: {
      database: Database;
      profiles: Profiles;
      devices: Devices;
      credentials: CredentialsStore;
    },
  ) {}

  async provision(sent: unknown): Promise<ProvisionResponse> {
    const parsed = provisionRequest.safeParse(sent);
    if (!parsed.success) {
      throw new GatewayError("bad_payload", {
        problem: `The provisioning request is not valid: ${describeIssues(parsed.error)}`,
      });
    }
    const request = parsed.data;
    const profile = await this.parts.profiles.findByProvisionKey(request.provisionDeviceKey);
    const { type = profile?.details.provisionType, provisionDeviceSecret } =
      profile?.details.profileData.provisionConfiguration ?? {};
    if (
      !profile ||
      !type ||
      type === "DISABLED" ||
      !provisionDeviceSecret ||
      !isSameSecret(provisionDeviceSecret, request.provisionDeviceSecret)
    ) {
      return { errorMsg: "Provision data was not found!", status: "NOT_FOUND" };
    }
    try {
      return await this.parts.database.transaction(async (transaction) => {
        const device = await (type === "ALLOW_CREATE_NEW_DEVICES"
          ? this.parts.devices.insert(
              transaction,
              {
                tenantId: profile.tenantId,
                profileId: profile.id,
                name: request.deviceName || randomToken(20),
                details: request.gateway ? { additionalInfo: { gateway: true } } : {},
                credentials: credentialsOf(request),
              },
              BY_DEVICE,
            )
          : this.waitingDevice(transaction, profile, request.deviceName ?? ""));
        const attributes = new AttributeWrites();
        attributes.add({
          entity: device,
          scope: "SERVER_SCOPE",
          ts: Date.now(),
          values: { provisionState: "provisioned" },
        });
        await attributes.flush(transaction);
        return successWith(await this.parts.credentials.get(device.id, transaction));
      });
    } catch (error) {
      if (codeOf(error) !== "invalid") throw error;
      return { errorMsg: `Failed to provision device! ${messageOf(error)}`, status: "FAILURE" };
    }
  }

  private async waitingDevice(transaction: Sql, profile: DeviceProfile, name: string): Promise<Device> {
    const device = await this.parts.devices.findByName(profile.tenantId, name, transaction);
    if (device?.profileId !== profile.id) throw invalid("The profile has no device of this name.");
    // Of two requests at once, only one may get the credentials.
    await transaction.query("SELECT FROM device WHERE id = $1 FOR NO KEY UPDATE", [device.id]);
    const state = await readAttributes(transaction, device.id, {
      scope: "SERVER_SCOPE",
      keys: ["provisionState"],
    });
    if (state.length > 0) throw invalid("The device is already provisioned.");
    return device;
  }
}

function credentialsOf({
  credentialsType,
  token,
  clientId,
  username,
  password,
  hash,
}: ProvisionRequest): CredentialsInput | undefined {
  if (credentialsType === "MQTT_BASIC" && (clientId || username || password)) {
    return { credentialsType, credentialsValue: JSON.stringify({ clientId, userName: username, password }) };
  }
  if (credentialsType === "X509_CERTIFICATE" && hash) return { credentialsType, credentialsValue: hash };
  return { credentialsType: "ACCESS_TOKEN", credentialsId: token };
}

function successWith({ credentialsType, credentialsId, credentialsValue }: Credentials): ProvisionResponse {
  const value: unknown =
    credentialsType === "MQTT_BASIC"
      ? JSON.parse(credentialsValue ?? "")
      : (credentialsValue ?? credentialsId);
  return { credentialsValue: value, credentialsType, status: "SUCCESS" };
}
