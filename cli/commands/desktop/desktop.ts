import { Command, Option } from "commander";
import type { DesktopOptions } from "./agent-actions.js";

type Actions = typeof import("./agent-actions.js");

/** The work is loaded only when one of these commands runs. */
const lazily =
  (name: keyof Actions) =>
  async (...args: unknown[]): Promise<void> => {
    const command = args.at(-1) as Command;
    const run: (options: DesktopOptions, words: string[], verb: string) => unknown = (
      await import("./agent-actions.js")
    )[name];
    await run(command.optsWithGlobals(), command.args, command.name());
  };

const option = (flags: string, description: string): Option =>
  new Option(flags, description).env(`TIDEGATE_DESKTOP_${/\w+/.exec(flags)![0].toUpperCase()}`);

export function desktopCommand(): Command {
  const desktop = new Command("desktop")
    .description("run the desktop agent, or control the one that is running")
    .configureHelp({ showGlobalOptions: true })
    .addOption(
      option("--server <url>", "mqtt://, mqtts://, ws:// or wss:// (default: mqtt://localhost:1883)"),
    )
    .addOption(
      option("--token <token>", "the access token of the agent's device; without one it works alone"),
    )
    .addOption(option("--ca <file>", "certificates to trust"))
    .addOption(option("--config <file>", "Runyard's config.json"))
    .addOption(option("--actions <file>", "Odak's actions (default: ~/.odak/config.yaml)"))
    .addHelpText(
      "after",
      `
Examples:
  tidegate desktop --token TOKEN     Run the agent
  tidegate desktop start MyApp       Start a service of config.json
  tidegate desktop run cmd+shift+t   Run an action on the current folder`,
    )
    .action(lazily("agent"));
  const add = (usage: string, description: string, action: keyof Actions): Command =>
    desktop.command(usage).description(description).action(lazily(action));

  add("status", "show tools, probes, channels and problems", "status").option("--json", "print JSON");
  add("start <tool>", "start a service, and wait until it is healthy", "act");
  add("stop <tool>", "stop a service", "act");
  add("restart <tool>", "stop a service and start it", "act");
  add("action <tool> <label>", "run an action of a tool", "act");
  add("check <probe>", "check a probe now", "ask");
  add("pause <probe>", "pause a probe", "ask");
  add("resume <probe>", "resume a probe", "ask");
  add("logs [tool] [process]", "show the end of a tool's logs, or of the agent's", "logs")
    .option("-n, --lines <count>", "how many lines", "50")
    .option("-f, --follow", "keep showing new output");
  add("run <action>", "run an Odak action, by name or shortcut", "run")
    .option("--project <folder>", "a folder, or a tool whose directory it is (default: the current folder)")
    .option("--query <text>", "the value of {selection}")
    .option("--select <line...>", "the line to pick from each list, or its number");
  add("validate", "check both files, and run nothing of them", "validate").option(
    "--json",
    "print what was read",
  );
  add("import <source>", "add Odak actions from a file, an https:// URL or an odak:// URL", "importFrom");
  add("url <url>", "handle a channelbar:// or odak:// URL", "url");
  add("menu", "print the menu for SwiftBar, xbar or Argos", "menu")
    .option("--channel <name>", "only this channel, with its current message as the title")
    .addOption(
      new Option("--for <host>", "the menu's host (default: detected)").choices([
        "swiftbar",
        "xbar",
        "argos",
      ]),
    );
  desktop.command("click <code>", { hidden: true }).action(lazily("click"));
  add("reload", "read both files now", "ask");
  add("quit", "stop all services and end the agent", "ask");
  add("install", "start the agent at login, and handle channelbar:// and odak:// URLs", "install");
  add("uninstall", "undo that", "uninstall");
  return desktop;
}
