import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import { describeIssues } from "../../../core/validation.js";
import type { Visit } from "../../node.js";
import { type TemplateSyntax, textField } from "./fields.js";
import { objectIn } from "./keys.js";

export const SEND_EMAIL = "SEND_EMAIL";

const optionalText = z.string().default("");

export const emailFields = z.object({
  from: z.string().trim().min(1),
  to: z.string().trim().min(1),
  cc: optionalText,
  bcc: optionalText,
  subject: optionalText,
  body: optionalText,
  isHtml: z.boolean().default(true),
});

export type Email = z.output<typeof emailFields>;

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);

function checked(value: unknown): Email {
  const email = emailFields.safeParse(value);
  if (!email.success) throw invalid(`The email is not valid: ${describeIssues(email.error)}`);
  return email.data;
}

/** `fieldOf` gives the name that a part has in the node's configuration. */
export function emailComposer(
  templates: Omit<Email, "isHtml"> & { isHtml: boolean | string },
  syntax: TemplateSyntax,
  fieldOf: (part: string) => string,
): (message: Message, visit: Visit) => Email {
  const compile = (part: keyof Email): ReturnType<typeof textField> =>
    textField(fieldOf(part), String(templates[part]), syntax);
  const headers = (["from", "to", "cc", "bcc", "subject"] as const).map(
    (part) => [part, compile(part)] as const,
  );
  const [body, html] = [compile("body"), compile("isHtml")];
  return (message, visit) => {
    const isHtml = html(message, visit) === "true";
    return checked({
      ...Object.fromEntries(
        headers.map(([part, render]) => [part, render(message, visit).replace(/[\r\n]+/g, " ")]),
      ),
      body: body(message, visit, isHtml ? escapeHtml : undefined),
      isHtml,
    });
  };
}

/** The email that toEmail left in a message. */
export function emailIn(message: Message): Email {
  if (message.type !== SEND_EMAIL)
    throw invalid("The message is not an email.", "Put a toEmail node before this one, or fill in `email`.");
  return checked({ isHtml: false, ...objectIn(message) });
}
