import { ApiKeys } from "./users/api-keys.js";
import { LoginLimits } from "./users/login-limits.js";
import { Logins } from "./users/logins.js";
import { Users } from "./users/users.js";
import type { Platform } from "../../platform/platform.js";

export interface AccountServices {
  users: Users;
  logins: Logins;
  apiKeys: ApiKeys;
}

export function createAccountServices({ database, secretKey, settings }: Platform): AccountServices {
  const users = new Users({ database });
  const limits = new LoginLimits(settings.loginAttempts);
  return {
    users,
    logins: new Logins({ database, users, limits }, secretKey),
    apiKeys: new ApiKeys(database, users),
  };
}
