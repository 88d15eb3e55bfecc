export const ENTITY_TYPES = [
  "TENANT",
  "CUSTOMER",
  "USER",
  "DEVICE",
  "DEVICE_PROFILE",
  "ASSET",
  "RULE_CHAIN",
  "OTA_PACKAGE",
  "ASSET_PROFILE",
  "DASHBOARD",
  "ALARM",
] as const;

export type EntityType = (typeof ENTITY_TYPES)[number];

/** Anything that can own telemetry and attributes, or originate a message. */
export interface EntityRef {
  readonly tenantId: string;
  readonly entityType: EntityType;
  readonly id: string;
}

/** What ThingsBoard's API shows in place of "no customer". */
export const NULL_UUID = "13814000-1dd2-11b2-8080-808080808080";

export const ATTRIBUTE_SCOPES = ["CLIENT_SCOPE", "SHARED_SCOPE", "SERVER_SCOPE"] as const;

export type AttributeScope = (typeof ATTRIBUTE_SCOPES)[number];
