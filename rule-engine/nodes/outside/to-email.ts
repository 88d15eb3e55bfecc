import { z } from "zod";
import { defineNode, succeed } from "../../node.js";
import { templateSyntax } from "../parts/fields.js";
import { type Email, emailComposer, SEND_EMAIL } from "../parts/email.js";

const template = (what: string): z.ZodDefault<z.ZodString> =>
  z.string().default("").describe(`Template for ${what}.`);

const asInThingsBoard = ({ from, to, cc, bcc, subject, body, images, isHtml }: Email): object => ({
  from,
  to,
  cc: cc || null,
  bcc: bcc || null,
  subject: subject || null,
  body: body || null,
  images: images ?? null,
  html: isHtml,
});

export const toEmail = defineNode({
  type: "toEmail",
  doc: "Turns a message into an email for sendEmail, of type `SEND_EMAIL`.",
  config: z.object({
    fromTemplate: z.string().min(1).describe("Template for the sender."),
    toTemplate: z.string().min(1).describe("Template for the recipients, with commas."),
    ccTemplate: template("those in copy"),
    bccTemplate: template("those in blind copy"),
    subjectTemplate: template("the subject"),
    bodyTemplate: template("the body"),
    mailBodyType: z
      .preprocess(String, z.enum(["false", "true", "dynamic"]))
      .default("false")
      .describe("`true` is HTML, with values escaped; `dynamic` asks `isHtmlTemplate`."),
    isHtmlTemplate: template("`true` or `false`"),
    templateSyntax,
  }),
  outputs: {
    Success: "The data is `{from, to, cc, bcc, subject, body, isHtml}`.",
    Failure: "It has no sender or no recipient.",
  },
  isSelfContained: true,
  create(config, environment) {
    const {
      fromTemplate: from,
      toTemplate: to,
      ccTemplate: cc,
      bccTemplate: bcc,
      subjectTemplate: subject,
      bodyTemplate: body,
    } = config;
    const isHtml = config.mailBodyType === "dynamic" ? config.isHtmlTemplate : config.mailBodyType;
    const compose = emailComposer(
      { from, to, cc, bcc, subject, body, isHtml },
      config.templateSyntax,
      (name) => `${name}Template`,
      environment,
    );
    return (message, _batch, visit) => {
      const email = compose(message, visit);
      return succeed(
        message.with({ type: SEND_EMAIL }).withJson(environment.isImported ? asInThingsBoard(email) : email),
      );
    };
  },
});
