import { invalid, messageOf, quoted } from "../../../core/errors.js";
import {
  hostsOf,
  ignoredParameters,
  isSocketFolder,
  parsePostgresUrl,
  type PostgresParameters,
} from "../../../core/net/postgres-url.js";
import type { Outbound, TlsOptions } from "../../../platform/outbound/outbound.js";
import type { Target } from "../../../platform/postgres/connecting/target.js";

/** The node's field for each file that a DSN can name. A tenant must not make the server open one. */
const FILES = { sslrootcert: "caCert", sslcert: "cert", sslkey: "privateKey", sslcrl: undefined };

/** A tenant's PostgreSQL, as psql would read it. */
export function readDsn(dsn: string, warn: (warning: string) => void): PostgresParameters {
  let parameters: PostgresParameters;
  try {
    parameters = parsePostgresUrl(dsn);
  } catch (error) {
    throw invalid(`dsn: ${messageOf(error)}`);
  }
  const isRemote = hostsOf(parameters).every(
    ({ host, hostaddr = host }) => host && !isSocketFolder(hostaddr),
  );
  if (!parameters.user || !isRemote)
    throw invalid("dsn: must name a user and a host, as in postgres://user:password@host:5432/database.");
  for (const name of ignoredParameters(parameters)) warn(`dsn: its parameter ${quoted(name)} has no effect.`);
  for (const [name, field] of Object.entries(FILES)) {
    if (parameters[name] && parameters[name] !== "system")
      warn(
        `dsn: its parameter ${quoted(name)} has no effect.${field ? ` Put the file's text in ${field}.` : ""}`,
      );
  }
  return parameters;
}

/** Nothing comes from the server's own files or environment, and each host passes the address guard. */
export function tenantTarget(
  given: PostgresParameters,
  { ca, cert, key, insecure }: TlsOptions,
  { tenantId, outbound }: { tenantId: string; outbound: Outbound },
): Target {
  const parameters: PostgresParameters = { dbname: given.user, ...given };
  if (insecure && /^(require|verify)/.test(given.sslmode ?? "")) parameters.sslmode = "no-verify";
  else if (insecure) delete parameters.sslrootcert;
  return {
    parameters,
    hosts: hostsOf(parameters),
    password: () => parameters.password ?? "",
    certificates: () => ({ ca: insecure ? undefined : ca, cert, key }),
    resolve: (host, port) => outbound.resolve({ tenantId, host, port }),
    silentAt: new Map(),
  };
}
