import { quoted } from "../../../core/errors.js";
import { getKey, isJsonObject } from "../../../core/json/value.js";
import { isBlank } from "../../../core/schemas/unknown-fields.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { findEntity } from "../../entities/entities.js";
import { PROFILE_DATA_PARTS, type ProfileDetails } from "../../../core/contracts/profile-details.js";

const MOST_NAMED = 10;

/** What ThingsBoard's forms fill in. They ask for what happens here anyway. */
const USUAL: Record<string, unknown> = { type: "DEFAULT", powerMode: "DRX" };

/** The paths of the values in `given` that ask for something, leaving out the fields named in `read`. */
function unread(path: string, given: unknown, read: string[] = []): string[] {
  if (!isJsonObject(given)) return [];
  return Object.entries(given).flatMap(([name, value]) => {
    if (read.includes(name) || isBlank(value) || value === false || value === getKey(USUAL, name)) return [];
    return isJsonObject(value) ? unread(`${path}.${name}`, value) : `${path}.${name}`;
  });
}

const withoutEffect = (paths: string[]): string[] =>
  paths.slice(0, MOST_NAMED).map((path) => `The field ${quoted(path, 120)} is stored, but has no effect.`);

/** Nothing in `deviceData` is read: a device's settings are its profile's. */
export const reviewDeviceData = (deviceData: unknown): string[] =>
  withoutEffect(
    unread("deviceData", deviceData).filter((path) => path !== "deviceData.transportConfiguration.type"),
  );

function unreadSettings({ profileData, defaultQueueName }: ProfileDetails): string[] {
  const { configuration, transportConfiguration: transport, provisionConfiguration } = profileData;
  const coap = transport.coapDeviceTypeConfiguration;
  const at = "profileData.transportConfiguration";
  const parts = PROFILE_DATA_PARTS;
  return [
    ...(defaultQueueName && defaultQueueName !== "Main" ? ["defaultQueueName"] : []),
    ...unread("profileData", profileData, [
      "configuration",
      "transportConfiguration",
      "provisionConfiguration",
      "alarms",
    ]),
    ...unread("profileData.configuration", configuration, parts.configuration),
    ...unread("profileData.provisionConfiguration", provisionConfiguration, [
      "type",
      "provisionDeviceSecret",
    ]),
    // Sparkplug's own list has a default, and Sparkplug itself is refused.
    ...unread(at, transport, [...parts.transport, "sparkplugAttributesMetricNames"]),
    ...unread(
      `${at}.transportPayloadTypeConfiguration`,
      transport.transportPayloadTypeConfiguration,
      parts.payload,
    ),
    ...unread(
      `${at}.coapDeviceTypeConfiguration.transportPayloadTypeConfiguration`,
      coap?.transportPayloadTypeConfiguration,
      parts.payload,
    ),
  ];
}

/** What a profile asks for in vain, apart from its rule chain. */
export async function reviewProfileSettings(
  sql: Sql,
  tenantId: string,
  details: ProfileDetails,
): Promise<string[]> {
  const { defaultDashboardId, provisionType, profileData } = details;
  const warnings: string[] = [];
  if (
    defaultDashboardId &&
    (await findEntity(sql, "DASHBOARD", defaultDashboardId.id))?.tenantId !== tenantId
  )
    warnings.push(`The profile's dashboard ${defaultDashboardId.id} does not exist.`);
  const inForce = profileData.provisionConfiguration?.type;
  if (provisionType && inForce && provisionType !== inForce)
    warnings.push(
      `provisionType was ignored: profileData.provisionConfiguration.type is ${inForce}, and decides.`,
    );
  return [...warnings, ...withoutEffect(unreadSettings(details))];
}

/** The names of the profiles that name a dashboard. */
export async function profilesShowing(sql: Sql, tenantId: string, dashboardId: string): Promise<string[]> {
  const rows = await sql.query<{ name: string }>(
    "SELECT name FROM device_profile WHERE tenant_id = $1 AND details->'defaultDashboardId'->>'id' = $2 ORDER BY name",
    [tenantId, dashboardId],
  );
  return rows.map(({ name }) => name);
}
