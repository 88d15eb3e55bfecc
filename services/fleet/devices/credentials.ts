import { createHash, timingSafeEqual, X509Certificate } from "node:crypto";
import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { randomToken } from "../../../core/text/random.js";
import type { CredentialsJson } from "../../../core/contracts/fleet.js";

export { CREDENTIALS_TYPES } from "../../../core/contracts/fleet.js";

export type Credentials = Pick<CredentialsJson, "credentialsType" | "credentialsId" | "credentialsValue">;
export type CredentialsType = Credentials["credentialsType"];

export interface CredentialsInput {
  credentialsType: CredentialsType;
  credentialsId?: string | null | undefined;
  credentialsValue?: string | null | undefined;
}

/** What a device presents. Only MQTT has more than a token. */
export type Login =
  | { token: string }
  | { certificate: X509Certificate }
  | { clientId: string; username: string | undefined; password: string | undefined };

export const LONGEST_ID = 255;
const field = z.string().max(LONGEST_ID).nullish();
const basicFields = z.object({ clientId: field, userName: field, password: field });

const sha3 = (text: string): string => createHash("sha3-256").update(text).digest("hex");

/** Checks credentials and derives their id. Without any, a token is generated. */
export function normaliseCredentials(input: CredentialsInput | undefined): Credentials {
  switch (input?.credentialsType) {
    case "MQTT_BASIC":
      return basicCredentials(input.credentialsValue ?? "");
    case "X509_CERTIFICATE":
      return certificateCredentials(input.credentialsValue ?? "");
    default:
      return tokenCredentials(input?.credentialsId || randomToken(20));
  }
}

function tokenCredentials(token: string): Credentials {
  if (token.length > LONGEST_ID || /\p{Cc}/u.test(token) || token !== token.trim() || token === "provision") {
    throw invalid(
      "The access token cannot be used.",
      `Give it at most ${LONGEST_ID} characters, no control characters and no spaces at its ends; "provision" is reserved.`,
    );
  }
  return { credentialsType: "ACCESS_TOKEN", credentialsId: token, credentialsValue: null };
}

function basicCredentials(value: string): Credentials {
  let fields: z.output<typeof basicFields>;
  try {
    fields = basicFields.parse(JSON.parse(value));
  } catch {
    throw invalid("credentialsValue must be a JSON string of clientId, userName and password.");
  }
  const { clientId, userName, password } = fields;
  if (!userName && (!clientId || password)) {
    throw invalid("Basic credentials need a userName, or a clientId alone.");
  }
  return {
    credentialsType: "MQTT_BASIC",
    credentialsId: basicId(clientId, userName),
    credentialsValue: JSON.stringify(fields),
  };
}

function basicId(clientId: string | null | undefined, userName: string | null | undefined): string {
  if (!clientId) return userName ?? "";
  return sha3(userName ? `${clientId}|${userName}` : clientId);
}

function certificateCredentials(value: string): Credentials {
  const pem = /-----BEGIN CERTIFICATE-----([^-]+)/.exec(value)?.[1] ?? value;
  let body: string;
  try {
    body = new X509Certificate(Buffer.from(pem, "base64")).raw.toString("base64");
  } catch {
    throw invalid("credentialsValue is not an X.509 certificate.", "Send it in PEM form.");
  }
  return { credentialsType: "X509_CERTIFICATE", credentialsId: sha3(body), credentialsValue: body };
}

/** The ids under which credentials for `login` could be stored, the closest match first. */
export function candidateIds(login: Login): string[] {
  if ("token" in login) return [login.token];
  if ("certificate" in login) return [sha3(login.certificate.raw.toString("base64"))];
  const { clientId, username } = login;
  return [...(clientId ? [basicId(clientId, username)] : []), ...(username ? [username] : [])];
}

/** Whether `login` proves `stored`, which was found under one of its candidate ids. */
export function admits(stored: Credentials, login: Login): boolean {
  if ("token" in login) return stored.credentialsType === "ACCESS_TOKEN";
  if ("certificate" in login) {
    const [from, to] = [Date.parse(login.certificate.validFrom), Date.parse(login.certificate.validTo)];
    return stored.credentialsType === "X509_CERTIFICATE" && from <= Date.now() && Date.now() <= to;
  }
  if (stored.credentialsType === "ACCESS_TOKEN") return stored.credentialsId === login.username;
  if (stored.credentialsType !== "MQTT_BASIC") return false;
  const { clientId, userName, password } = basicFields.parse(JSON.parse(stored.credentialsValue ?? ""));
  return (
    (!clientId || clientId === login.clientId) &&
    (!userName || userName === login.username) &&
    (!password || isSameSecret(password, login.password ?? ""))
  );
}

export function isSameSecret(expected: string, given: string): boolean {
  return timingSafeEqual(Buffer.from(sha3(expected)), Buffer.from(sha3(given)));
}
