import { quoted } from "../../../core/errors.js";
import { ASSET_PROFILES, DEFAULT_NAME } from "../../../services/fleet/assets/profiles.js";
import type { Device } from "../../../services/fleet/devices/devices.js";
import { forbidden } from "../../access.js";
import type { AnyCall } from "../entities/saving.js";

interface Choice {
  profileId?: string | undefined;
  type?: string | undefined;
}

const noSuchProfile = (kind: string, type: string): Error =>
  forbidden(`There is no ${kind} profile ${quoted(type)}, and only a tenant administrator may create one.`);

/** Profiles are the whole tenant's, so a customer user makes none, and picks none that reaches past their customer. */
export async function checkDeviceProfileChoice(
  { services: { profiles }, user }: AnyCall,
  { profileId, type }: Choice,
  before: Device | undefined,
): Promise<void> {
  if (user.authority !== "CUSTOMER_USER") return;
  const usual = await profiles.getDefault(user.tenantId);
  const named = type === undefined ? usual : await profiles.findByName(user.tenantId, type);
  const profile = profileId ? await profiles.get(profileId) : named;
  if (!profile) throw noSuchProfile("device", type ?? "");
  // The default profile is given to a device without anyone's asking.
  const isNewChoice = profile.id !== before?.profileId && profile.id !== usual.id;
  if (isNewChoice && profile.details.profileData.configuration.gatewayActsForTenant)
    throw forbidden(
      `Devices of the profile ${quoted(profile.name)} may act for the whole tenant, so only a tenant administrator may choose it.`,
    );
}

export async function checkAssetProfileChoice(
  { services, user }: AnyCall,
  { profileId, type = DEFAULT_NAME }: Choice,
): Promise<void> {
  if (user.authority !== "CUSTOMER_USER" || profileId || type === DEFAULT_NAME) return;
  if (!(await ASSET_PROFILES.findByName(services.database, user.tenantId, type)))
    throw noSuchProfile("asset", type);
}
