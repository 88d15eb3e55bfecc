import { invalid, quoted } from "../errors.js";

/** By libpq's names. `host`, `hostaddr` and `port` are lists with commas. */
export type PostgresParameters = Partial<Record<string, string>>;

export interface PostgresHost {
  /** A name, an address, or the folder of a Unix socket. */
  host: string;
  /** Where to connect, if `host` only names the certificate. */
  hostaddr: string | undefined;
  port: number;
}

const CHOICES: Record<string, string[]> = {
  sslmode: ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"],
  sslnegotiation: ["postgres", "direct"],
  sslcertmode: ["disable", "allow"],
  channel_binding: ["disable", "prefer", "require"],
  gssencmode: ["disable", "prefer"],
  load_balance_hosts: ["disable", "random"],
  target_session_attrs: ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"],
};

/** Each asks for a check or a place, so going on without it would be wrong. */
const UNSUPPORTED = ["service", "requirepeer", "sslcrldir"];

/** Handed to the driver as they are. */
export const SESSION_PARAMETERS = [
  "application_name",
  "options",
  "statement_timeout",
  "lock_timeout",
  "idle_in_transaction_session_timeout",
  "query_timeout",
];

const UNDERSTOOD = new Set([
  ...Object.keys(CHOICES),
  ...SESSION_PARAMETERS,
  ..."host hostaddr port user password dbname connect_timeout require_auth keepalives keepalives_idle".split(
    " ",
  ),
  ..."ssl requiressl sslrootcert sslcert sslkey sslpassword sslcrl sslsni uselibpqcompat".split(" "),
  "ssl_min_protocol_version",
  "ssl_max_protocol_version",
]);

const MOST_HOSTS = 16;
// The URL class takes only one host, and no login without one.
const URL_FORM =
  /^postgres(?:ql)?:\/\/(?:([^/]*?)(?::([^/]*?))?@(?![^/?]*@))?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;
const SETTING = /\s*(\w+)\s*=\s*(?:'((?:\\.|[^\\'])*)'|((?:\\.|[^\s\\'])(?:\\.|[^\s\\])*|))\s*/gsy;

/** Reads a URL or `host=… user=…` as psql does. No error repeats the text, which holds a password. */
export function parsePostgresUrl(text: string): PostgresParameters {
  const given = /^postgres(ql)?:\/\//.test(text) ? fromUrl(text) : fromSettings(text);
  const parameters: PostgresParameters = Object.fromEntries(given.filter(([, value]) => value !== ""));
  const older = parameters.ssl ?? parameters.requiressl;
  if (older) parameters.sslmode ??= /^(0|false)$/.test(older) ? "disable" : "require";
  checkParameters(parameters);
  return parameters;
}

export function checkParameters(parameters: PostgresParameters): void {
  for (const [name, choices] of Object.entries(CHOICES)) {
    const value = parameters[name];
    if (value !== undefined && !choices.includes(value))
      throw invalid(`${name} cannot be ${quoted(value)}.`, `Use one of: ${choices.join(", ")}.`);
  }
  for (const name of UNSUPPORTED)
    if (parameters[name]) throw invalid(`The parameter ${name} is not supported.`, "Leave it out.");
  for (const name of ["connect_timeout", "keepalives_idle"])
    if (!/^-?\d{1,6}$/.test(parameters[name] ?? "0")) throw invalid(`${name} must be whole seconds.`);
  hostsOf(parameters);
}

/** Those that have no effect here, such as another driver's. */
export const ignoredParameters = (parameters: PostgresParameters): string[] =>
  Object.keys(parameters).filter((name) => !UNDERSTOOD.has(name));

/** A host that is left out is the empty text. */
export function hostsOf({ host = "", hostaddr = "", port = "" }: PostgresParameters): PostgresHost[] {
  const [names, addresses, ports] = [host.split(","), hostaddr.split(","), port.split(",")];
  const count = Math.max(names.length, addresses.length);
  if (count > MOST_HOSTS) throw invalid(`At most ${MOST_HOSTS} hosts can be named.`);
  if ((ports.length > 1 && ports.length !== count) || (host && hostaddr && names.length !== addresses.length))
    throw invalid("The lists of hosts, addresses and ports differ in length.");
  return Array.from({ length: count }, (_, at) => {
    const digits = ports[ports.length > 1 ? at : 0] || "5432";
    if (!/^\d+$/.test(digits) || Number(digits) < 1 || Number(digits) > 65_535)
      throw invalid("A port is not a number from 1 to 65535.", "In a password, write / as %2F.");
    return {
      host: names[at] || addresses[at] || "",
      hostaddr: addresses[at] || undefined,
      port: Number(digits),
    };
  });
}

export const isSocketFolder = (host: string): boolean => /^[/@]/.test(host);

function fromUrl(url: string): [string, string][] {
  const [, user = "", password = "", hosts = "", dbname = "", query = ""] = URL_FORM.exec(url) ?? [];
  const places = hosts.split(",").map((place) => /^(?:\[(.*)\]|([^:]*))(?::(.*))?$/s.exec(place) ?? []);
  const host = places.map(([, bracketed, bare]) => bracketed ?? bare).join();
  const port = places.some((place) => place[3]) ? places.map((place) => place[3]).join() : "";
  const pairs = query.split("&").flatMap((pair): [string, string][] => {
    const [name = "", ...rest] = pair.split("=");
    // URL libraries write a space as a plus, and options hold spaces.
    return name ? [[name, name === "options" ? rest.join("=").replaceAll("+", " ") : rest.join("=")]] : [];
  });
  return [...Object.entries({ user, password, host, port, dbname }), ...pairs].map(([name, value]) => [
    decoded(name),
    decoded(value),
  ]);
}

/** A percent sign that starts no escape stands for itself. */
const decoded = (text: string): string =>
  text.replace(/(?:%[\da-f]{2})+/gi, (escapes) =>
    new TextDecoder("utf-8", { ignoreBOM: true }).decode(
      Uint8Array.from(escapes.split("%").slice(1), (hex) => parseInt(hex, 16)),
    ),
  );

function fromSettings(text: string): [string, string][] {
  const settings = [...text.matchAll(SETTING)];
  if (settings.map(([whole]) => whole).join("") !== text || settings.length === 0)
    throw invalid("It is neither a postgres:// URL nor a list like host=… user=….");
  return settings.map(([, name, inQuotes, bare]) => [
    name!,
    (inQuotes ?? bare ?? "").replace(/\\(.)/gs, "$1"),
  ]);
}
