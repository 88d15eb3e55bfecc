import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { fail } from "./setup.js";

/** Debian package, and a program or file that shows it is there. */
const PROGRAMS = {
  "redis-server": "redis-server",
  mosquitto: "mosquitto",
  "mosquitto-clients": "mosquitto_pub",
  "libcoap3-bin": "coap-client-notls",
  chromium: "chromium",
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

/** @param {string} program @returns {boolean} */
function onPath(program) {
  return (process.env.PATH ?? "").split(delimiter).some((folder) => existsSync(resolve(folder, program)));
}

/** @returns {void} */
export function ensureSystemPackages() {
  // Debian puts mosquitto in sbin, which an ordinary user's PATH leaves out.
  process.env.PATH = [process.env.PATH, "/usr/sbin", "/usr/local/sbin"].join(delimiter);
  const missing = Object.entries(PROGRAMS).flatMap(([name, program]) => (onPath(program) ? [] : [name]));
  if (missing.length === 0) return;

  const isRoot = process.getuid?.() === 0;
  const mayInstall = onPath("apt-get") && (isRoot || spawnSync("sudo", ["-n", "true"]).status === 0);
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
