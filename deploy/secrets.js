// Usage: secrets.js <folder>. Makes a deployment's passwords on its first start, and keeps them after that.
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const folder = process.argv[2] ?? "/secrets";

/** @param {string} name @param {string} text @returns {void} */
function write(name, text) {
  const path = join(folder, name);
  // PostgreSQL and Redis read them as other users; the volume is what keeps them private.
  writeFileSync(`${path}.new`, text, { mode: 0o644, flush: true });
  renameSync(`${path}.new`, path);
}

/** @param {string} name @returns {string} */
function secret(name) {
  if (!existsSync(join(folder, name))) write(name, randomBytes(24).toString("hex"));
  return readFileSync(join(folder, name), "utf8");
}

secret("secret.key");
write(
  "database.url",
  `postgres://tidegate:${secret("postgres.password")}@${process.env.POSTGRES_ADDRESS}/tidegate`,
);
write("redis.url", `redis://:${secret("redis.password")}@${process.env.REDIS_ADDRESS}`);
write("redis.conf", `requirepass ${secret("redis.password")}\n`);
