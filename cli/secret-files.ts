import { readFileSync } from "node:fs";
import { cannotStart, messageOf } from "../core/errors.js";

const SECRETS = [
  "DATABASE_URL",
  "REDIS_URL",
  "TIDEGATE_SECRET_KEY",
  "TIDEGATE_ADMIN_PASSWORD",
  "TIDEGATE_API_KEY",
];

/** Sets each secret whose `_FILE` variable names a file, as container platforms hand them over. */
export function loadSecretFiles(env: NodeJS.ProcessEnv): void {
  for (const name of SECRETS) {
    const path = env[`${name}_FILE`];
    if (!path) continue;
    if (env[name]) throw cannotStart(`Both ${name} and ${name}_FILE are set.`, "Set only one.");
    try {
      env[name] = readFileSync(path, "utf8").trim();
    } catch (error) {
      throw cannotStart(
        `${name}_FILE cannot be read (${messageOf(error)}).`,
        "Check its path and permissions.",
      );
    }
  }
}
