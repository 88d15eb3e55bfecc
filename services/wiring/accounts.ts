import { ApiKeys } from "../users/api-keys.js";
import { Logins } from "../users/logins.js";
import { Users } from "../users/users.js";
import type { Platform } from "./platform.js";

export interface AccountServices {
  users: Users;
  logins: Logins;
  apiKeys: ApiKeys;
}

export function createAccountServices({ database, secretKey }: Platform): AccountServices {
  const users = new Users(database);
  return { users, logins: new Logins(users, secretKey), apiKeys: new ApiKeys(database, users) };
}
