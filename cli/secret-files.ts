import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { cannotStart, messageOf } from "../core/errors.js";
import { decodeText } from "../core/payload/bytes.js";

const SECRETS = [
  "DATABASE_URL",
  "REDIS_URL",
  "TIDEGATE_SECRET_KEY",
  "TIDEGATE_ADMIN_PASSWORD",
  "TIDEGATE_API_KEY",
];

function secretIn(bytes: Buffer, name: string): string {
  const warn = (text: string): void => console.error(`warning: ${name}_FILE is not UTF-8. ${text}`);
  if (name !== "TIDEGATE_SECRET_KEY") return decodeText(bytes, () => warn("It was read as Windows-1252."));
  // Stored secrets are sealed with this reading of the key, so no better one may replace it.
  if (bytes.includes(0) || !isUtf8(bytes))
    warn(
      "The key is not the text that an editor shows. If nothing is stored with it yet, save the file as UTF-8.",
    );
  return bytes.toString();
}

/** Sets each secret whose `_FILE` variable names a file, as container platforms hand them over. */
export function loadSecretFiles(env: NodeJS.ProcessEnv): void {
  for (const name of SECRETS) {
    const path = env[`${name}_FILE`];
    if (!path) continue;
    if (env[name]) throw cannotStart(`Both ${name} and ${name}_FILE are set.`, "Set only one.");
    try {
      env[name] = secretIn(readFileSync(path), name).trim();
      if (!env[name]) console.error(`warning: ${name}_FILE names an empty file.`);
    } catch (error) {
      throw cannotStart(
        `${name}_FILE cannot be read (${messageOf(error)}).`,
        "Check its path and permissions.",
      );
    }
  }
}
