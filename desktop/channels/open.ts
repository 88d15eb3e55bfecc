import type { ChannelMessage } from "../../core/channels/message.js";
import { GatewayError, invalid, quoted } from "../../core/errors.js";
import { isWebUrl } from "../../core/probes/definition.js";
import { expandHome, resolvePath } from "../places.js";
import type { Additions } from "../runyard/schema.js";
import { openPath, openUrl, requireMac } from "../system/desktop.js";
import { findProgram, handOver } from "../system/programs.js";

/** Words, where quotes group and nothing else is special. */
const wordsOf = (text: string): string[] =>
  Array.from(text.matchAll(/"([^"]*)"|'([^']*)'|\S+/g), ([word, double, single]) => double ?? single ?? word);

export async function followLink({ link = "" }: ChannelMessage): Promise<void> {
  if (!isWebUrl(link)) throw invalid("The message has no http:// or https:// link.");
  await openUrl(link);
}

/** For the user's click alone. */
export async function runOpen(
  { open = "", openArgs = "" }: ChannelMessage,
  allowed: Additions["allowOpen"],
): Promise<void> {
  const [target, args] = [expandHome(open), wordsOf(openArgs)];
  if (!allowed.some((entry) => expandHome(entry.open) === target && (entry.withArgs || args.length === 0))) {
    throw new GatewayError("forbidden", {
      problem: `The agent's file does not allow opening ${quoted(open)}${args.length > 0 ? " with arguments" : ""}.`,
      fix: "If you trust it, add it to tidegate.allowOpen.",
    });
  }
  if (/\.app\/?$/.test(target)) {
    requireMac(`The application ${target}`);
    return handOver("open", ["-a", target, "--args", ...args]);
  }
  const program = findProgram(target);
  return program ? handOver(program, args) : openPath(resolvePath(".", target));
}
