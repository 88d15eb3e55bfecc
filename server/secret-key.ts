import { readFact, writeFact } from "../platform/installation/facts.js";
import type { Logger } from "../platform/observability/log.js";
import type { Sql } from "../platform/postgres/database.js";
import { fingerprintOf } from "../services/portability/backup/manifest.js";

const LAST_KEY = "secretKeyFingerprint";

export const OTHER_KEY =
  "The secret key is not the one that the last process on this database had, so sign-ins and stored secrets will not carry over. Give all processes the same TIDEGATE_SECRET_KEY.";

/** Without a key, a start would make a new one. */
export async function isOtherKey(sql: Sql, secretKey: string | undefined): Promise<boolean> {
  const last = await readFact<string>(sql, LAST_KEY);
  return last !== undefined && (!secretKey || last !== fingerprintOf(secretKey));
}

/** Warns rather than refuses, since a key that was lost or leaked has to be replaced. */
export async function noteKey(sql: Sql, secretKey: string, log: Logger): Promise<void> {
  if (await isOtherKey(sql, secretKey)) log.warn(OTHER_KEY);
  await writeFact(sql, LAST_KEY, fingerprintOf(secretKey));
}
