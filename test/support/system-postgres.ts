import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chown, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { freePort } from "../../platform/net/listen.js";
import { accountFor } from "../../platform/postgres/embedded/account.js";
import { findProgram } from "../../scripts/system-packages.js";

/** A server of the machine's own PostgreSQL, with its files in `folder`. It stands for a user's. `files` go into its data folder. */
export async function startSystemPostgres(folder, files = {}) {
  const [initdb, postgres] = ["initdb", "postgres"].map(findProgram);
  if (!initdb || !postgres) throw new Error("The tests need PostgreSQL. `npm test` installs it.");
  const [account, port, password] = [
    await accountFor(folder),
    await freePort(),
    randomBytes(16).toString("hex"),
  ];
  const options = { ...account, cwd: folder, env: { LC_ALL: "C", TZ: "UTC" } };
  if (account) await chown(folder, account.uid, account.gid);
  await writeFile(join(folder, "password"), password);
  execFileSync(
    initdb,
    [
      "-D",
      "data",
      "-U",
      "tidegate",
      "--pwfile=password",
      "--auth=scram-sha-256",
      "-E",
      "UTF8",
      "--locale=C.UTF-8",
      "--no-sync",
    ],
    options,
  );

  for (const [name, text] of Object.entries(files)) {
    await writeFile(join(folder, "data", name), text, { mode: 0o600 });
    if (account) await chown(join(folder, "data", name), account.uid, account.gid);
  }

  // No test cuts the power, and without fsync creating a database is quick.
  const settings = [
    "listen_addresses=127.0.0.1",
    `port=${port}`,
    "unix_socket_directories=",
    "fsync=off",
    // Several files run at once, each with the pools of one or more servers.
    "max_connections=400",
  ];
  const server = spawn(postgres, ["-D", "data", ...settings.flatMap((setting) => ["-c", setting])], {
    ...options,
    stdio: ["ignore", "ignore", "pipe"],
  });
  const ended = once(server, "close");
  let log = "";
  await new Promise((resolve, reject) => {
    server.stderr.on("data", (text) => {
      log = (log + text).slice(-20_000);
      if (log.includes("ready to accept connections")) resolve();
    });
    ended.then(() => reject(new Error(`PostgreSQL did not start: ${log}`)), reject);
  });
  return {
    url: `postgres://tidegate:${password}@127.0.0.1:${port}/postgres`,
    async stop() {
      server.kill("SIGINT");
      await ended;
    },
  };
}
