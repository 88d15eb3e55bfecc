import { z } from "zod";
import type { TlsOptions } from "../../../platform/outbound/outbound.js";
import { unsupported } from "./fields.js";

const NO_FILES = "a chain cannot name a file; give the PEM text as caCert, cert and privateKey";

export const tlsFields = {
  insecureSkipVerify: z.boolean().default(false).describe("Accept any TLS certificate."),
  caCert: z.string().optional().describe("PEM text of the authority to trust."),
  cert: z.string().optional().describe("PEM text of a client certificate."),
  privateKey: z.string().optional().describe("PEM text of its key."),
  caFile: unsupported(NO_FILES),
  certFile: unsupported(NO_FILES),
  certKeyFile: unsupported(NO_FILES),
};

export const tlsOf = ({
  insecureSkipVerify,
  caCert,
  cert,
  privateKey,
}: z.output<z.ZodObject<typeof tlsFields>>): TlsOptions => ({
  insecure: insecureSkipVerify,
  ca: caCert || undefined,
  cert: cert || undefined,
  key: privateKey || undefined,
});
