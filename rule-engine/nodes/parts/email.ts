import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import type { Message } from "../../../core/message.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import type { NodeEnvironment, Visit } from "../../node.js";
import { inField, type Render, type TemplateSyntax, textField } from "./fields.js";
import { objectIn } from "./keys.js";
import { logOnce } from "./unused.js";

export const SEND_EMAIL = "SEND_EMAIL";

const MOST_PARTS = 20;
const optionalText = z.string().default("");

export const emailFields = z.object({
  from: z.string().trim().min(1),
  to: z.string().trim().min(1),
  cc: optionalText,
  bcc: optionalText,
  replyTo: z.string().optional(),
  subject: optionalText,
  body: optionalText,
  isHtml: z.boolean().default(true),
  // Checked apart, so that a chain with attachments of another shape still loads.
  attachments: z.unknown().optional(),
});

/** Strict, since a `path` or an `href` would ask the server to read a file or a URL. */
const attachmentList = z
  .array(
    z.strictObject({
      filename: z.string().min(1),
      content: z.string(),
      encoding: z.enum(["utf8", "base64"]).optional(),
      contentType: z.string().optional(),
    }),
  )
  .max(MOST_PARTS);

const finished = emailFields.extend({
  attachments: attachmentList.optional(),
  /** ThingsBoard's inline pictures: base64 or a data URL, by content id. */
  images: z
    .record(z.string(), z.string())
    .refine((images) => Object.keys(images).length <= MOST_PARTS, `may be ${MOST_PARTS} at most`)
    .optional(),
});

export type Email = z.output<typeof finished>;

const isBase64 = (text: string): boolean => !/[^\w+/=\s-]/.test(text);

export const imageContent = (image: string): string => image.replace(/^data:[^;,]*;base64,?/, "");

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);

function checked(value: unknown): Email {
  const { data: email, error } = finished.safeParse(value);
  if (!email) throw invalid(`The email is not valid: ${describeIssues(error)}`);
  const broken =
    email.attachments?.find(({ content, encoding }) => encoding === "base64" && !isBase64(content))
      ?.filename ??
    Object.entries(email.images ?? {}).find(([, image]) => !isBase64(imageContent(image)))?.[0];
  if (broken !== undefined) throw invalid(`The email is not valid: ${quoted(broken)} is not base64.`);
  return email;
}

function attachmentsField(
  field: string,
  given: unknown,
  syntax: TemplateSyntax,
  environment: NodeEnvironment,
): (message: Message, visit: Visit) => Email["attachments"] {
  const { data: list, error } = attachmentList.nullish().safeParse(given);
  if (error) environment.warn(`${field} are not sent: ${describeIssues(error)}`);
  const compiled = list?.map((one) => ({
    one,
    filename: textField(field, one.filename, syntax),
    content: textField(field, one.content, syntax),
  }));
  return (message, visit) =>
    compiled?.map(({ one, filename, content }) => ({
      ...one,
      filename: filename(message, visit),
      content: content(message, visit),
    }));
}

/** `fieldOf` gives the name that a part has in the node's configuration. */
export function emailComposer(
  templates: Omit<z.output<typeof emailFields>, "isHtml"> & { isHtml: boolean | string },
  syntax: TemplateSyntax,
  fieldOf: (part: string) => string,
  environment: NodeEnvironment,
): (message: Message, visit: Visit) => Email {
  const { isImported } = environment;
  const compile = (part: Exclude<keyof typeof templates, "attachments">): Render =>
    textField(fieldOf(part), String(templates[part]), syntax);
  const headers = (["from", "to", "cc", "bcc", "replyTo", "subject"] as const)
    .filter((part) => templates[part] !== undefined)
    .map((part) => [part, compile(part)] as const);
  const [body, html] = [compile("body"), compile("isHtml")];
  const attachments = attachmentsField(fieldOf("attachments"), templates.attachments, syntax, environment);
  return (message, visit) => {
    const [choice, { images }] = [html(message, visit), message.metadata];
    const isHtml = (isImported ? choice.toLowerCase() : choice) === "true";
    return checked({
      ...Object.fromEntries(
        headers.map(([part, render]) => [part, render(message, visit).replace(/[\r\n]+/g, " ")]),
      ),
      body: body(message, visit, isHtml && !isImported ? escapeHtml : undefined),
      isHtml,
      attachments: attachments(message, visit),
      images: isImported && images ? inField("metadata.images", () => parseJson(images)) : undefined,
    });
  };
}

/** Reads the email that toEmail, or a script, left in a message. */
export function emailReader(environment: NodeEnvironment): (message: Message) => Email {
  const warn = logOnce(environment);
  return (message) => {
    if (message.type !== SEND_EMAIL)
      throw invalid(
        "The message is not an email.",
        "Put a toEmail node before this one, or fill in `email`.",
      );
    const given = Object.entries(objectIn(message) ?? {}).filter(([, value]) => value !== null);
    const { html, isHtml, ...rest } = Object.fromEntries(given);
    const unknown = Object.keys(rest).filter((name) => !Object.hasOwn(finished.shape, name));
    if (unknown.length > 0)
      warn(`an email's field ${quoted(unknown.join(", "))} is not known, and is not sent`);
    // With both, the one that toEmail does not write is a script's later word.
    const choice = (environment.isImported ? (isHtml ?? html) : (html ?? isHtml)) ?? false;
    return checked({ ...rest, isHtml: z.stringbool().safeParse(choice).data ?? choice });
  };
}
