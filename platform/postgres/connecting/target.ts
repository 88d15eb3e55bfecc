import { lookup } from "node:dns/promises";
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { cannotStart, messageOf } from "../../../core/errors.js";
import {
  checkParameters,
  hostsOf,
  ignoredParameters,
  parsePostgresUrl,
  type PostgresHost,
  type PostgresParameters,
} from "../../../core/net/postgres-url.js";

/** A PostgreSQL to connect to, which may be one of several servers. */
export interface Target {
  parameters: PostgresParameters;
  hosts: PostgresHost[];
  /** A function keeps the driver from falling back on PGPASSWORD and .pgpass. */
  password: string | (() => string) | undefined;
  /** PEM text. Asked for each connection, so that renewed files count. */
  certificates(): Partial<Record<"ca" | "cert" | "key" | "crl", string | undefined>>;
  /** A host's addresses. It throws for one that is not allowed. */
  resolve(host: string, port: number): Promise<{ address: string }[]>;
  /** When each address last gave no answer. */
  silentAt: Map<string, number>;
}

const FROM_ENVIRONMENT = {
  host: "PGHOST",
  port: "PGPORT",
  sslmode: "PGSSLMODE",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslcrl: "PGSSLCRL",
  sslnegotiation: "PGSSLNEGOTIATION",
  channel_binding: "PGCHANNELBINDING",
  target_session_attrs: "PGTARGETSESSIONATTRS",
};

const THIS_MACHINE = ["localhost", "/var/run/postgresql", "/tmp"];

/** The server's own database. As for psql, the environment and ~/.postgresql fill in what `url` leaves out. */
export function ownTarget(url: string): Target {
  const parameters = parsePostgresUrl(url);
  const namesFile = parameters.sslrootcert ?? parameters.sslcert;
  for (const [name, variable] of Object.entries(FROM_ENVIRONMENT))
    if (process.env[variable]) parameters[name] ??= process.env[variable];
  if (namesFile) parameters.sslmode ??= "require";
  checkParameters(parameters);
  const named = hostsOf(parameters);
  // A standby is of no use to a server that writes.
  if (named.length > 1) parameters.target_session_attrs ??= "read-write";
  const { sslrootcert, sslcert, sslkey, sslcrl } = parameters;
  return {
    parameters,
    hosts: named.flatMap((one) => (one.host ? one : THIS_MACHINE.map((host) => ({ ...one, host })))),
    password: parameters.password,
    certificates: () => ({
      ca: sslrootcert === "system" ? undefined : readPem(sslrootcert, "root.crt"),
      cert: readPem(sslcert, "postgresql.crt"),
      key: readPem(sslkey, "postgresql.key"),
      crl: readPem(sslcrl, "root.crl"),
    }),
    resolve: (host) => lookup(host, { all: true }),
    silentAt: new Map(),
  };
}

/** Throws if DATABASE_URL cannot be used. Parameters without an effect are only warned of. */
export function databaseUrlWarning(url: string): string | undefined {
  try {
    const ignored = ignoredParameters(ownTarget(url).parameters);
    return ignored.length > 0
      ? `These parameters of DATABASE_URL have no effect: ${ignored.join(", ")}.`
      : undefined;
  } catch (error) {
    throw cannotStart("DATABASE_URL is not valid.", messageOf(error));
  }
}

function readPem(path: string | undefined, usualName: string): string | undefined {
  const usual = join(homedir(), ".postgresql", usualName);
  try {
    return path || existsSync(usual) ? readFileSync(path ?? usual, "utf8") : undefined;
  } catch (error) {
    throw new Error(
      `A file that sslrootcert, sslcert, sslkey or sslcrl names cannot be read: ${messageOf(error)}`,
      { cause: error },
    );
  }
}
