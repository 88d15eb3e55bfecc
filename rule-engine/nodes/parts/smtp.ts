import { isIP } from "node:net";
import { hostname } from "node:os";
import { codeOf, messageOf } from "../../../core/errors.js";
import type { TlsOptions } from "../../../platform/outbound/outbound.js";
import { CallError } from "../../calls/call.js";
import { type Email, imageContent } from "./email.js";

export interface MailServer {
  host: string;
  port: number;
  isTlsFromStart: boolean;
  requiresTls: boolean;
  /** Also when TLS is not required. */
  checksCertificate?: boolean;
  username: string;
  password: string;
  clientName?: string | undefined;
}

/** Stored format, as part of a waiting call. */
export interface Mailing {
  tls: TlsOptions;
  timeoutMs: number;
  email: Email;
  messageId: string;
  /** Makes the `Message-ID` the same in each attempt. */
  mailId?: string;
  /** After an attempt that reached some: those who are still to get it. */
  pending?: string[];
  /** What earlier attempts were told of recipients who will never get it. */
  refusals?: string[];
}

interface Rejection {
  recipient?: string;
  response?: string;
  responseCode?: number;
}

const domainOf = (address: string): string | undefined =>
  /@([a-z\d-]+(?:\.[a-z\d-]+)+)>?$/i.exec(address)?.[1];

/** Many servers refuse a name without a dot, and a container has no other. */
export const greetingName = (from: string, own = hostname()): string =>
  own.includes(".") && !isIP(own) ? own : (domainOf(from) ?? `${own}.localdomain`);

const isDeferred = ({ responseCode = 0 }: Rejection): boolean => responseCode < 500;

const inWords = ({ recipient, response }: Rejection): string => `${recipient} (${response})`;

/** A retry goes to the deferred recipients alone. */
function checkRecipients(mailing: Mailing, rejections: Rejection[], isSentToSome: boolean): void {
  const deferred = rejections.filter(isDeferred);
  const refusals = [
    ...(mailing.refusals ?? []),
    ...rejections.filter((one) => !isDeferred(one)).map(inWords),
  ];
  const missed = [...refusals, ...deferred.map(inWords)];
  if (missed.length === 0) return;
  const others = isSentToSome || mailing.pending ? " Any other recipient has it." : "";
  throw new CallError(`The mail server did not take the email for ${missed.join(", ")}.${others}`, {
    isFinal: deferred.length === 0,
    remaining: { ...mailing, pending: deferred.map(({ recipient }) => recipient), refusals },
  });
}

/** Nodemailer reports a TLS alert, or a hang-up in the handshake, as a fault of the socket. */
function isTlsFailure(error: unknown): boolean {
  const { originalCode = "" } = error as { originalCode?: string };
  return (
    codeOf(error) === "ETLS" ||
    /^(ERR_SSL_|EPROTO$)/.test(originalCode) ||
    messageOf(error).includes("before secure TLS connection")
  );
}

/** One attempt. `address` is where `server.host` was found, after the address check if it needs one. */
export async function sendMail(
  server: MailServer,
  address: string,
  mailing: Mailing,
  skipsTls = false,
): Promise<void> {
  const { createTransport } = await import("nodemailer");
  const { tls, timeoutMs, messageId, mailId, pending } = mailing;
  const { body, isHtml, attachments = [], images = {}, ...headers } = mailing.email;
  const expectsTls = Boolean(
    server.isTlsFromStart || server.requiresTls || server.checksCertificate || tls.ca,
  );
  const transport = createTransport({
    host: address,
    port: server.port,
    name: server.clientName || greetingName(headers.from),
    secure: server.isTlsFromStart,
    requireTLS: server.requiresTls,
    opportunisticTLS: !server.requiresTls,
    ignoreTLS: skipsTls,
    auth: server.username ? { user: server.username, pass: server.password } : undefined,
    tls: {
      ca: tls.ca,
      cert: tls.cert,
      key: tls.key,
      // Where plain text would do, encryption without a known certificate is still the better of the two.
      rejectUnauthorized: !tls.insecure && expectsTls,
      ...(!isIP(server.host) && { servername: server.host }),
    },
    connectionTimeout: timeoutMs,
    greetingTimeout: timeoutMs,
    socketTimeout: timeoutMs,
    disableFileAccess: true,
    disableUrlAccess: true,
  });
  const inline = Object.entries(images).map(([cid, image]) => ({
    cid,
    filename: cid,
    content: imageContent(image),
    encoding: "base64",
    contentType: /^data:(image\/[\w.+-]+);/.exec(image)?.[1],
  }));
  let sent: { rejectedErrors?: Rejection[] };
  try {
    sent = await transport.sendMail({
      ...headers,
      [isHtml ? "html" : "text"]: body,
      attachments: [...attachments, ...inline],
      headers: { "X-Message-Id": messageId, ...(mailId && { "X-Call-Id": mailId }) },
      ...(mailId && { messageId: `<${mailId}@${domainOf(headers.from) ?? "localhost"}>` }),
      ...(pending && { envelope: { from: headers.from, to: pending } }),
    });
  } catch (error) {
    // An old relay may offer a TLS that Node does not speak. A login never follows a failed handshake.
    if (!skipsTls && !expectsTls && !server.username && !tls.cert && isTlsFailure(error))
      return await sendMail(server, address, mailing, true);
    const { responseCode, rejectedErrors } = error as Rejection & typeof sent;
    if (rejectedErrors?.length) checkRecipients(mailing, rejectedErrors, false);
    const left = pending
      ? ` It has not reached ${[...(mailing.refusals ?? []), ...pending].join(", ")}.`
      : "";
    throw new CallError(messageOf(error) + left, {
      isFinal: responseCode ? responseCode >= 500 : codeOf(error) === "EENVELOPE",
    });
  } finally {
    transport.close();
  }
  checkRecipients(mailing, sent.rejectedErrors ?? [], true);
}
