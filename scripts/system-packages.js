import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { fail } from "./setup.js";

/** Debian package, and a program or file that shows it is there. */
const PROGRAMS = {
  postgresql: "initdb",
  "postgresql-client": "psql",
  pgbouncer: "pgbouncer",
  "redis-server": "redis-server",
  mosquitto: "mosquitto",
  "mosquitto-clients": "mosquitto_pub",
  "libcoap3-bin": "coap-client-notls",
  chromium: "chromium",
  "chromium-headless-shell": "chromium-headless-shell",
  curl: "curl",
  "netcat-openbsd": "nc",
  openssl: "openssl",
  dunst: "dunst",
  xvfb: "Xvfb",
  "libnotify-bin": "notify-send",
  "dbus-daemon": "dbus-daemon",
  git: "git",
  "docker-compose": "docker-compose",
  "nginx-light": "nginx",
  "libnginx-mod-stream": "/usr/lib/nginx/modules/ngx_stream_module.so",
};

// Debian keeps PostgreSQL's programs off the PATH, in a folder for each version.
const POSTGRES_VERSIONS = "/usr/lib/postgresql";

/** @param {string} program @returns {string | undefined} */
export function findProgram(program) {
  const versions = existsSync(POSTGRES_VERSIONS) ? readdirSync(POSTGRES_VERSIONS) : [];
  const newestFirst = versions.toSorted((a, b) => Number(b) - Number(a));
  return [
    ...(process.env.PATH ?? "").split(delimiter),
    ...newestFirst.map((version) => `${POSTGRES_VERSIONS}/${version}/bin`),
  ]
    .map((folder) => resolve(folder, program))
    .find((path) => existsSync(path));
}

/** @returns {void} */
export function ensureSystemPackages() {
  // Debian puts mosquitto in sbin, which an ordinary user's PATH leaves out.
  process.env.PATH = [process.env.PATH, "/usr/sbin", "/usr/local/sbin"].join(delimiter);
  const missing = Object.entries(PROGRAMS).flatMap(([name, program]) => (findProgram(program) ? [] : [name]));
  if (missing.length === 0) return;

  const isRoot = process.getuid?.() === 0;
  const mayInstall = findProgram("apt-get") && (isRoot || spawnSync("sudo", ["-n", "true"]).status === 0);
  /** @type {(...args: string[]) => boolean} */
  const apt = (...args) =>
    spawnSync(
      isRoot ? "env" : "sudo",
      [...(isRoot ? [] : ["-n", "env"]), "DEBIAN_FRONTEND=noninteractive", "apt-get", "-q", ...args],
      { stdio: ["ignore", 2, 2] },
    ).status === 0;
  if (mayInstall) {
    // One unreachable source fails the update, though the rest may be enough.
    apt("update");
    if (apt("install", "-y", "--no-install-recommends", ...missing)) return;
  }
  fail(
    `The tests need more programs. Run: sudo apt-get update && sudo apt-get install -y ${missing.join(" ")}`,
  );
}
