import { type Authority, UserJson } from "../../../core/contracts/accounts.js";
import type { Entity } from "../entities.js";
import { entityId, entityJson } from "../json.js";
import { defineEntity, detailFields } from "../table.js";
import { inDetails } from "./shared-fields.js";

export interface UserFields {
  email: string;
  authority: Authority;
  /** Fields that only the REST API knows, such as `firstName`. */
  details: Record<string, unknown>;
}

export interface User extends Entity, UserFields {
  /** Whether the user has a password. */
  isActivated: boolean;
  isEnabled: boolean;
  /** Tokens from another epoch are revoked. */
  tokenEpoch: number;
}

export function userJson(user: User): UserJson {
  return {
    firstName: null,
    lastName: null,
    phone: null,
    ...user.details,
    additionalInfo: {
      ...(user.details.additionalInfo as object | undefined),
      userActivated: user.isActivated,
      userCredentialsEnabled: user.isEnabled,
    },
    ...entityJson(user),
    customerId: entityId("CUSTOMER", user.customerId),
    email: user.email,
    name: user.email,
    authority: user.authority,
  };
}

export const USERS = defineEntity({
  entityType: "USER",
  table: "user_account",
  columns: `email, authority, details, password_hash IS NOT NULL AS "isActivated", is_enabled AS "isEnabled",
    token_epoch AS "tokenEpoch"`,
  nameColumn: "email",
  uniqueName: "user_email_unique",
  sortable: {
    name: "email",
    email: "email",
    authority: "authority",
    ...detailFields("user_account", ["firstName", "lastName"]),
  },
  fields: {
    name: "of_user_account.email",
    email: "of_user_account.email",
    ...inDetails("user_account", ["firstName", "lastName", "phone"]),
  },
  lacksTenantColumn: true,
  access: { customerUsers: "readOwn", isOpenToSystem: true },
  json: UserJson,
  toJson: userJson,
});
