import { z } from "zod";
import { channelName, fitText, readContent } from "../../../core/channels/message.js";
import { invalid } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import { storableText } from "../../../core/text/encoding.js";
import type { Batch } from "../../batch.js";
import { channelPosts, type PendingPost } from "../../effects/channels.js";
import { defineNode, SUCCESS, type Visit } from "../../node.js";
import { reading } from "../../reads/reading.js";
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
  create({ device, expiresInSeconds, channel: nameTemplate, ...templates }, environment) {
    const renders = Object.entries<string | undefined>(templates).map(
      ([field, source = ""]) => [field, textField(field, source)] as const,
    );
    const [{ tenantId }, renderChannel] = [environment, textField("channel", nameTemplate)];
    const channelIn = (message: Message, visit: Visit): string => {
      const { data: name, error } = channelName.safeParse(renderChannel(message, visit));
      if (error) throw invalid(`channel: ${describeIssues(error)}`);
      return storableText(name);
    };
    const post = (message: Message, visit: Visit, batch: Batch, knownTo?: string): PendingPost => {
      const name = channelIn(message, visit);
      const fields = Object.fromEntries(renders.map(([field, render]) => [field, render(message, visit)]));
      const content = readContent({ ...fields, text: fitText(fields.text ?? "") });
      const names = (): Iterable<string> =>
        batch.peers.rendered(tenantId, (other) => channelIn(other, visit));
      const channel = { tenantId, name, others: { template: nameTemplate, names } };
      return batch.use(channelPosts).add(channel, { provider: "rule", content, ...(knownTo && { knownTo }) });
    };
    if (device) {
      return agentCommand({ device, expiresInSeconds }, environment, (message, visit, batch, { id }) => {
        const posted = post(message, visit, batch, id);
        return {
          kind: "channelMessage",
          channel: posted.channel.name,
          content: posted.message.content,
          post: posted,
        };
      });
    }
    return reading((message, batch, visit) => {
      post(message, visit, batch);
      return SUCCESS;
    });
  },
});
