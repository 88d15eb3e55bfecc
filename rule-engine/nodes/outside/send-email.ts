import { randomUUID } from "node:crypto";
import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { callOutside, OUTSIDE_FAILURE, retryFields } from "../../calls/call.js";
import { defineNode } from "../../node.js";
import { emailComposer, emailFields, emailReader } from "../parts/email.js";
import { templateSyntax } from "../parts/fields.js";
import { type Mailing, type MailServer, sendMail } from "../parts/smtp.js";
import { tlsFields, tlsOf } from "../parts/tls.js";
import { warnOfUnused } from "../parts/unused.js";

interface Request extends Mailing {
  /** Absent for the operator's, whose password must not be stored with a tenant's call. */
  server: MailServer | undefined;
}

function operatorsServer(smtpUrl: string | undefined): MailServer {
  if (!smtpUrl) throw invalid("The node names no smtpHost, and TIDEGATE_SMTP_URL is not set.");
  const url = new URL(smtpUrl);
  const isTlsFromStart = url.protocol === "smtps:";
  const [username, password] = [decodeURIComponent(url.username), decodeURIComponent(url.password)];
  return {
    host: url.hostname.replace(/^\[|]$/g, ""),
    port: Number(url.port) || (isTlsFromStart ? 465 : 587),
    isTlsFromStart,
    requiresTls: false,
    // The operator's password goes to no server whose certificate is unknown.
    checksCertificate: password !== "",
    clientName: url.searchParams.get("name") ?? undefined,
    username,
    password,
  };
}

export const sendEmail = defineNode({
  type: "sendEmail",
  doc: "Sends an email: the one in `email`, or else the one that toEmail or a script made of the message, with the same fields. The message's id is its `X-Message-Id`, and the call's own is its `X-Call-Id`.",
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
      .describe(
        "Refuse to send without TLS and a trusted certificate. If false, STARTTLS is used when it is offered, and the certificate is checked only against a `caCert`. If the handshake then fails, a node with no login or certificate sends in plain text.",
      ),
    username: z.string().default("").describe("For the mail server."),
    password: z.string().default("").describe("For the mail server."),
    clientName: z
      .string()
      .regex(/^[\w.:[\]-]*$/, "must be a host name")
      .default("")
      .describe(
        "The name to greet with. Without it, this host's if that has a dot, or else the sender's domain.",
      ),
    connectTimeout: z
      .number()
      .positive()
      .max(50)
      .default(10)
      .describe("Seconds, for each answer of the mail server."),
    email: emailFields
      .optional()
      .describe(
        "Templates for `from`, `to`, `cc`, `bcc`, `replyTo`, `subject` and `body`; `isHtml` (default true, with values escaped); and up to 20 `attachments`, each `{filename, content, encoding, contentType}`. An `encoding` is `utf8` or `base64`.",
      ),
    templateSyntax,
    ...tlsFields,
    ...retryFields,
  }),
  outputs: {
    Success: "The mail server took it for every recipient. The message is unchanged.",
    Failure: `${OUTSIDE_FAILURE} A deferred recipient is retried alone, and the error names those who did not get it.`,
  },
  isSelfContained: true,
  create(config, environment) {
    const { smtpHost: host, smtpPort: port, username, password, clientName, enableTls } = config;
    const isTlsFromStart = config.smtpProtocol === "smtps" || port === 465;
    const server = host
      ? { host, port, username, password, clientName, isTlsFromStart, requiresTls: enableTls }
      : undefined;
    if (!server) {
      const { insecureSkipVerify, caCert, cert } = config;
      const connection = { smtpPort: port !== 25, smtpProtocol: config.smtpProtocol === "smtps", enableTls };
      const fields = { ...connection, username, password, clientName, insecureSkipVerify, caCert, cert };
      warnOfUnused(environment, fields, "without smtpHost");
    }
    const compose = config.email
      ? emailComposer(config.email, config.templateSyntax, (name) => `email.${name}`, environment)
      : emailReader(environment);
    const call = callOutside<Request>("sendEmail", config, environment);
    return (message, _batch, visit) =>
      call({
        server,
        tls: server ? tlsOf(config) : {},
        timeoutMs: config.connectTimeout * 1000,
        email: compose(message, visit),
        messageId: message.id,
        mailId: randomUUID(),
      });
  },
  async perform(request: Request, { tenantId, services }) {
    const server = request.server ?? operatorsServer(services.settings.smtpUrl);
    const [checked] = request.server ? await services.outbound.resolve({ tenantId, ...server }) : [];
    await sendMail(server, checked?.address ?? server.host, request);
    return {};
  },
});
