import { isIP } from "node:net";
import { z } from "zod";
import { codeOf, invalid, messageOf } from "../../../core/errors.js";
import type { TlsOptions } from "../../../platform/outbound/outbound.js";
import { CallError, callOutside, OUTSIDE_FAILURE, retryFields } from "../../calls/call.js";
import { defineNode } from "../../node.js";
import { templateSyntax } from "../parts/fields.js";
import { tlsFields, tlsOf } from "../parts/tls.js";
import { type Email, emailComposer, emailFields, emailIn } from "../parts/email.js";

interface Server {
  host: string;
  port: number;
  isTlsFromStart: boolean;
  requiresTls: boolean;
  username: string;
  password: string;
}

interface Request {
  /** Absent for the operator's, whose password must not be stored with a tenant's call. */
  server: Server | undefined;
  tls: TlsOptions;
  timeoutMs: number;
  email: Email;
  messageId: string;
}

function operatorsServer(smtpUrl: string | undefined): Server {
  if (!smtpUrl) throw invalid("The node names no smtpHost, and TIDEGATE_SMTP_URL is not set.");
  const url = new URL(smtpUrl);
  const isTlsFromStart = url.protocol === "smtps:";
  const [username, password] = [decodeURIComponent(url.username), decodeURIComponent(url.password)];
  return {
    host: url.hostname,
    port: Number(url.port) || (isTlsFromStart ? 465 : 587),
    isTlsFromStart,
    requiresTls: false,
    username,
    password,
  };
}

export const sendEmail = defineNode({
  type: "sendEmail",
  doc: "Sends an email: the one in `email`, or else the one that toEmail made of the message. The message's id is its `X-Message-Id`.",
  config: z.object({
    smtpHost: z.string().default("").describe("Without it, the server in `TIDEGATE_SMTP_URL`."),
    smtpPort: z.int().min(1).max(65_535).default(25).describe("Port 465 speaks TLS from the start."),
    smtpProtocol: z
      .enum(["smtp", "smtps"])
      .default("smtp")
      .describe("`smtps` speaks TLS from the start on any port."),
    enableTls: z
      .boolean()
      .default(false)
      .describe("Refuse to send without TLS. STARTTLS is used whenever it is offered."),
    username: z.string().default("").describe("For the mail server."),
    password: z.string().default("").describe("For the mail server."),
    connectTimeout: z
      .number()
      .positive()
      .max(50)
      .default(10)
      .describe("Seconds, for each answer of the mail server."),
    email: emailFields
      .optional()
      .describe(
        "Templates for `from`, `to`, `cc`, `bcc`, `subject` and `body`, and `isHtml` (default true, with values escaped).",
      ),
    templateSyntax,
    ...tlsFields,
    ...retryFields,
  }),
  outputs: { Success: "The mail server took it. The message is unchanged.", Failure: OUTSIDE_FAILURE },
  isSelfContained: true,
  create(config, environment) {
    const { smtpHost: host, smtpPort: port, username, password } = config;
    const isTlsFromStart = config.smtpProtocol === "smtps" || port === 465;
    const server = host
      ? { host, port, username, password, isTlsFromStart, requiresTls: config.enableTls }
      : undefined;
    const compose = config.email
      ? emailComposer(config.email, config.templateSyntax, (name) => `email.${name}`)
      : emailIn;
    const call = callOutside<Request>("sendEmail", config, environment);
    return (message, _batch, visit) =>
      call({
        server,
        tls: server ? tlsOf(config) : {},
        timeoutMs: config.connectTimeout * 1000,
        email: compose(message, visit),
        messageId: message.id,
      });
  },
  async perform({ server: named, tls, timeoutMs, email, messageId }: Request, { tenantId, services }) {
    const { createTransport } = await import("nodemailer");
    const server = named ?? operatorsServer(services.settings.smtpUrl);
    const transport = createTransport({
      host: named ? (await services.outbound.resolve({ tenantId, ...server }))[0].address : server.host,
      port: server.port,
      secure: server.isTlsFromStart,
      requireTLS: server.requiresTls,
      auth: server.username ? { user: server.username, pass: server.password } : undefined,
      tls: {
        ca: tls.ca,
        cert: tls.cert,
        key: tls.key,
        rejectUnauthorized: !tls.insecure,
        ...(!isIP(server.host) && { servername: server.host }),
      },
      connectionTimeout: timeoutMs,
      greetingTimeout: timeoutMs,
      socketTimeout: timeoutMs,
      disableFileAccess: true,
      disableUrlAccess: true,
    });
    const { body, isHtml, ...envelope } = email;
    try {
      await transport.sendMail({
        ...envelope,
        [isHtml ? "html" : "text"]: body,
        headers: { "X-Message-Id": messageId },
      });
      return {};
    } catch (error) {
      const { responseCode } = error as { responseCode?: number };
      throw new CallError(messageOf(error), {
        isFinal: responseCode ? responseCode >= 500 : codeOf(error) === "EENVELOPE",
      });
    } finally {
      transport.close();
    }
  },
});
