import { Command } from "commander";
import { clientCommand } from "../../client.js";

type Actions = typeof import("./channel-actions.js");

const lazily =
  (name: keyof Actions) =>
  async (...args: unknown[]): Promise<void> => {
    const command = args.at(-1) as Command;
    await (await import("./channel-actions.js"))[name](command.opts(), command.args);
  };

export function channelCommand(): Command {
  const channel = new Command("channel").description("send and read channel messages").addHelpText(
    "after",
    `
Examples:
  tidegate channel set work --subscriber laptop
  tidegate channel send work "Build passed" --source CI
  tidegate channel follow work`,
  );
  const add = (name: string, usage: string, description: string, action: keyof Actions): Command => {
    const command = clientCommand(name, description).action(lazily(action));
    channel.addCommand(usage ? command.arguments(usage) : command);
    return command;
  };
  const TEMPLATE = ["--template <text>", "in place of the channel's own"] as const;

  add(
    "send",
    "<channel> [text...]",
    "post a message: the text, standard input, or a channelbar:// URL alone",
    "send",
  )
    .option("--source <label>", "where it comes from")
    .option("--link <url>", "an http(s) URL to open on a click")
    .option("--open <path>", "what to open on a click, if the agent's file allows it")
    .option("--open-args <text>", "arguments for that")
    .option("--message-context <text>", "context of this message")
    .option("--channel-context <text>", "new context of the channel");
  add("get", "<channel>", "show the latest message", "get").option(...TEMPLATE);
  add("list", "[channel]", "show a channel's messages, newest first, or all channels", "list")
    .option("-n, --limit <count>", "how many (default: the channel's display limit)")
    .option(...TEMPLATE);
  add("follow", "<channel>", "show messages as they come, and miss none while the server is away", "follow")
    .option("--after <seq>", "start after this message; 0 for all")
    .option(...TEMPLATE);
  add("set", "<channel>", "create a channel, or change some of its settings", "set")
    .option("--subscriber <device...>", "add desktop agents")
    .option("--unsubscribe <device...>", "remove desktop agents")
    .option("--webhook-key <key>", "the X-API-Key of POST /message/{channel}");
  add("clear", "<channel> [message-id]", "delete all messages of a channel, or one", "clear");
  add("delete", "<channel>", "delete a channel with its messages", "remove");
  add("export", "", "print all channels and connections, without secrets", "exportAll");
  add("import", "<file>", "replace all channels with those of an export", "importAll").option(
    "--yes",
    "agree that all messages are deleted",
  );
  return channel;
}
