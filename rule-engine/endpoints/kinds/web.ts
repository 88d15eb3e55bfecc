import { createServer, type IncomingMessage, type Server } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { createSecureContext } from "node:tls";
import { z } from "zod";
import { GatewayError } from "../../../core/errors.js";
import type { Metadata } from "../../../core/message.js";
import type { Settings } from "../../../core/settings.js";
import { httpOptions } from "../../../platform/http/server.js";
import { isSameSecret } from "../../../services/fleet/devices/credentials.js";
import { unsupported } from "../../nodes/parts/fields.js";

const NO_FILES = "an endpoint cannot name a file; give the PEM text as cert and privateKey";

const seconds = (preset: number): z.ZodType<number> =>
  z
    .number()
    .min(0)
    .max(3600)
    .default(preset)
    .transform((given) => given || preset);

/** What the http and ws endpoints have in common. */
export const webFields = {
  apiKey: z.string().optional(),
  cert: z.string().optional(),
  privateKey: z.string().optional(),
  certFile: unsupported(NO_FILES),
  certKeyFile: unsupported(NO_FILES),
  readTimeout: seconds(10),
  writeTimeout: seconds(10),
  idleTimeout: seconds(60),
  disableKeepalive: z.boolean().default(false),
};

type WebConfig = z.output<z.ZodObject<typeof webFields>>;

export const UNUSABLE_CERTIFICATE = "cert and privateKey must be the PEM text of a certificate and its key";

export function hasUsableCertificate({ cert, privateKey: key }: WebConfig): boolean {
  try {
    return cert && key ? Boolean(createSecureContext({ cert, key })) : !cert && !key;
  } catch {
    return false;
  }
}

export function createWebServer(config: WebConfig, settings: Settings): Server {
  const requestTimeout = Math.ceil(config.readTimeout * 1000);
  const options = {
    ...httpOptions(settings),
    requestTimeout,
    headersTimeout: requestTimeout,
    keepAliveTimeout: Math.ceil(config.idleTimeout * 1000),
  };
  const { cert, privateKey: key } = config;
  return cert
    ? createHttpsServer({ ...options, cert, key, handshakeTimeout: requestTimeout })
    : createServer(options);
}

export interface WebRequest {
  path: string;
  query: URLSearchParams;
  /** The first value of each name in the query. */
  metadata: Metadata;
  /** Spelled as Go does: `X-Device-Id`. */
  headers: Metadata;
}

/** Throws if the endpoint has a key and the request lacks it. The key goes no further. */
export function readRequest({ url = "/", headers }: IncomingMessage, { apiKey }: WebConfig): WebRequest {
  const given = String(headers["x-api-key"] ?? headers.authorization?.replace(/^Bearer +/i, "") ?? "");
  if (apiKey && !isSameSecret(apiKey, given))
    throw new GatewayError("unauthenticated", {
      problem: "The key is missing or wrong.",
      fix: "Send it as the header X-API-Key.",
    });
  const [path = "", ...search] = url.split("?");
  const query = new URLSearchParams(search.join("?"));
  const shown = Object.entries(headers).filter(
    ([name]) => !apiKey || !["x-api-key", "authorization"].includes(name),
  );
  return {
    path,
    query,
    metadata: Object.fromEntries([...query].reverse()),
    headers: Object.fromEntries(
      shown.map(([name, value]) => [
        name.replace(/(^|-)[a-z]/g, (start) => start.toUpperCase()),
        String(value),
      ]),
    ),
  };
}
