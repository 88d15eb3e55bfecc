import { z } from "zod";
import { invalid } from "../errors.js";
import { displayText } from "../json/stringify.js";
import { isJsonObject } from "../json/value.js";
import { isWebUrl } from "../probes/definition.js";
import { storableText } from "../text/encoding.js";
import { describeIssues } from "../schemas/validation.js";

export const PROVIDERS = ["webhook", "mqtt", "homeAssistant", "rule", "cli", "api", "url", "file"] as const;

export type Provider = (typeof PROVIDERS)[number];

export const LONGEST_TEXT = 16_384;

export const channelName = z
  .string()
  .trim()
  .min(1, "must not be empty")
  .max(100)
  .regex(/^\P{Cc}*$/u, "must not hold control characters");

/** Senders put numbers and objects where text belongs; each has one reading as text. */
const text = (longest: number): z.ZodType<string | undefined> =>
  z.preprocess(
    (value) => (value == null || value === "" ? undefined : storableText(displayText(value))),
    z.string().max(longest, `must be at most ${longest} characters`).optional(),
  );

export const contextText = text(4096);

export const messageContent = z.object({
  text: text(LONGEST_TEXT).pipe(z.string({ error: "is required" }).regex(/\S/, "must not be blank")),
  source: text(255),
  link: text(4096).refine((link) => !link || isWebUrl(link), "must be an http:// or https:// URL"),
  open: text(4096),
  openArgs: text(4096),
  messageContext: contextText,
  /** Becomes the channel's context. */
  channelContext: contextText,
});

/** All that `readContent` reads. */
export const CONTENT_FIELDS = [
  ...Object.keys(messageContent.shape),
  "message",
  "args",
  "message_context",
  "channel_context",
];

export type MessageContent = z.output<typeof messageContent>;

export interface ChannelMessage extends MessageContent {
  id: string;
  channel: string;
  provider: Provider;
  createdAt: number;
}

/** Takes both spellings: the webhook's and URL's (`message_context`, `args`) and the stored one. */
export function readContent(input: unknown): MessageContent {
  if (!isJsonObject(input)) throw invalid("A message must be a JSON object.", 'Send {"text": "…"}.');
  const result = messageContent.safeParse({
    ...input,
    text: input.text === "" ? input.message : (input.text ?? input.message),
    openArgs: input.openArgs ?? input.args,
    messageContext: input.messageContext ?? input.message_context,
    channelContext: input.channelContext ?? input.channel_context,
  });
  if (result.error) throw invalid(`The message is not valid: ${describeIssues(result.error)}`);
  return result.data;
}

/** For inputs that have nobody to refuse: a line of a file, or an MQTT payload. */
export const fitText = (line: string): string =>
  storableText(line.length > LONGEST_TEXT ? `${line.slice(0, LONGEST_TEXT - 1)}…` : line);
