import { z } from "zod";
import { channelName, fitText, type MessageContent, readContent } from "../../../core/channels/message.js";
import { invalid } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import { ensureChannel } from "../../../services/notifications/channels/channels.js";
import { defineNode, SUCCESS, type Visit } from "../../node.js";
import { textField } from "../parts/fields.js";
import { agentCommand, COMMAND_FAILURE, expiresInSeconds } from "./agent-command.js";

const template = (of: string): z.ZodOptional<z.ZodString> =>
  z.string().optional().describe(`Template for ${of}.`);

export const channelMessage = defineNode({
  type: "channelMessage",
  doc: "Posts to a channel, which is created if need be. Its subscribers show the message.",
  config: z.object({
    channel: z.string().min(1).describe("Template for the name of the channel."),
    text: z.string().min(1).default("${data}").describe("Template for the text."),
    source: z.string().default("${deviceName}").describe("Template for the source label."),
    link: template("an http(s) URL"),
    open: template("what a click opens, if the agent's file allows it"),
    openArgs: template("its arguments"),
    messageContext: template("the message's context"),
    channelContext: template("the channel's new context"),
    device: template(
      "the name of an agent's device. It gets the message as a command, and the node waits for it",
    ),
    expiresInSeconds,
  }),
  outputs: {
    Success: "It is stored; with `device`, it was shown and the data is the agent's reply.",
    Failure: `The message is not valid, or the channel is disabled. Or: ${COMMAND_FAILURE}`,
  },
  create({ device, expiresInSeconds, ...templates }, environment) {
    const renders = Object.entries<string | undefined>(templates).map(
      ([field, source = ""]) => [field, textField(field, source)] as const,
    );
    const compose = (message: Message, visit: Visit): { channel: string; content: MessageContent } => {
      const fields = Object.fromEntries(renders.map(([field, render]) => [field, render(message, visit)]));
      const { data: channel, error } = channelName.safeParse(fields.channel);
      if (error) throw invalid(`channel: ${describeIssues(error)}`);
      return { channel, content: readContent({ ...fields, text: fitText(fields.text ?? "") }) };
    };
    if (device) {
      return agentCommand({ device, expiresInSeconds }, environment, (message, visit) => ({
        kind: "channelMessage",
        provider: "rule",
        ...compose(message, visit),
      }));
    }
    const { services, tenantId } = environment;
    return async (message, batch, visit) => {
      const { channel: name, content } = compose(message, visit);
      const channel = await ensureChannel(batch.transaction, tenantId, name);
      await services.channelMessages.add(batch.transaction, channel, { provider: "rule", content });
      return SUCCESS;
    };
  },
});
