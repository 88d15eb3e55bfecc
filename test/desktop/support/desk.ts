import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { cleanUp, scratchFolder } from "../../support/cleanup.js";
import { CLI, launch, run, until } from "../../support/process.js";

/** Stand-ins for the desktop's programs. Each notes its arguments, NUL-separated, in one write. */
const RECORDER = `#!/bin/bash
printf '%s\\n' "$(printf '%s\\0' "$@" | base64 -w0)" >> "$HOME/calls-$(basename "$0")"
`;
const CLIPBOARD = `#!/bin/sh
case "$*" in *-out) cat "$HOME/clipboard" ;; *) cat > "$HOME/clipboard" ;; esac
`;

/** A user's desktop in a scratch folder. */
export class Desk {
  agent;
  env;

  constructor(readonly home) {
    this.env = {
      HOME: home,
      PATH: `${home}/bin:${process.env.PATH}`,
      XDG_CONFIG_HOME: `${home}/.config`,
      XDG_DATA_HOME: `${home}/.local/share`,
      XDG_STATE_HOME: `${home}/.local/state`,
      XDG_CACHE_HOME: `${home}/.cache`,
      XDG_RUNTIME_DIR: home,
      TIDEGATE_DESKTOP_CONFIG: `${home}/config.json`,
    };
  }

  path = (name) => join(this.home, name);
  has = (name) => existsSync(this.path(name));
  read = (name) => (this.has(name) ? readFileSync(this.path(name), "utf8") : "");

  write(name, content, mode = 0o644) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    const isRaw = typeof content === "string" || Buffer.isBuffer(content);
    writeFileSync(this.path(".draft"), isRaw ? content : JSON.stringify(content, null, 2), { mode });
    renameSync(this.path(".draft"), this.path(name));
    return this.path(name);
  }

  standIn(...programs) {
    for (const program of programs) this.write(`bin/${program}`, RECORDER, 0o755);
  }

  /** The arguments of each call of a stand-in. */
  calls(program) {
    const lines = this.read(`calls-${program}`).split("\n").slice(0, -1);
    return lines.map((line) => Buffer.from(line, "base64").toString().split("\0").slice(0, -1));
  }

  /** `[title, body]` of each call of the notify-send stand-in. */
  notifications = () => this.calls("notify-send").map((args) => args.slice(-2));

  cli = (...args) => run(process.execPath, [CLI, "desktop", ...args], { env: this.env, cwd: this.home });

  /** The output of a command that must succeed. */
  async ok(...args) {
    const { status, stdout, stderr } = await this.cli(...args);
    if (status !== 0) throw new Error(`desktop ${args.join(" ")} gave ${status}: ${stderr}`);
    return stdout;
  }

  status = async () => JSON.parse(await this.ok("status", "--json"));
  tool = async (id) => (await this.status()).tools.find((tool) => tool.id === id);

  async start(...args) {
    const agent = (this.agent = launch(process.execPath, [CLI, "desktop", ...args], { env: this.env }));
    cleanUp(() => agent.child.kill() && agent.ended);
    await until(() => {
      if (agent.status !== undefined)
        throw new Error(`The agent ended with ${String(agent.status)}: ${agent.stderr}`);
      return agent.stderr.includes(args.includes("--token") ? "Connected" : "Ready");
    });
    return this;
  }

  stop(signal = "SIGTERM") {
    this.agent.child.kill(signal);
    return this.agent.ended;
  }

  /** Runs a menu item as its host would. */
  async click(text, ...menuArgs) {
    const line = (await this.ok("menu", ...menuArgs))
      .split("\n")
      .find((line) => line.split(" | ")[0].includes(text) && line.includes(" bash="));
    if (!line) throw new Error(`The menu has no item ${text}.`);
    const [program, ...args] = Array.from(
      line.split(" | ")[1].matchAll(/(?:bash|param\d)=(\S+)/g),
      ([, word]) => word,
    );
    return run(program, args, { env: { HOME: this.home, PATH: this.env.PATH } });
  }
}

export async function createDesk(
  config?,
  standIns = ["notify-send", "xdg-open", "canberra-gtk-play", "paplay"],
) {
  const desk = new Desk(await scratchFolder());
  desk.standIn(...standIns);
  desk.write("bin/xclip", CLIPBOARD, 0o755);
  if (config) desk.write("config.json", config);
  return desk;
}

/** A start command that runs a shell line. */
export const sh = (label, line, fields = {}) => ({ label, command: "sh", args: ["-c", line], ...fields });

export const service = (name, startCommands, fields = {}) => ({
  name,
  directory: "~",
  startCommands,
  ...fields,
});

/** Text that does harm wherever it is taken for code. */
export const HOSTILE = `-a'b"c $(touch pwned) \`touch pwned\`; touch pwned & | <b>\\n $HOME * {name} é`;
