import { invalid } from "../../../core/errors.js";
import type { ProbeDefinition } from "../../../core/probes/definition.js";
import type { Secrets } from "../../../platform/installation/secrets.js";

/** A definition whose URL shows a mask in place of its password, and that password sealed. */
export interface SealedProbe {
  tenantId: string;
  definition: ProbeDefinition;
  secret: string | null;
}

const MASK = "***";

/** A user name without a password is a token. */
const secretPartOf = (url: URL): "password" | "username" => (url.password ? "password" : "username");

function passwordOf({ http }: ProbeDefinition): string {
  if (!http) return "";
  const url = new URL(http.url);
  return url[secretPartOf(url)];
}

function withPassword(definition: ProbeDefinition, password: string): ProbeDefinition {
  const url = new URL(definition.http!.url);
  url[secretPartOf(url)] = password;
  return { ...definition, http: { ...definition.http!, url: url.href } };
}

/** Whom a password is for. */
function accountOf({ http }: ProbeDefinition): string | undefined {
  return http && new URL("/", http.url).href;
}

export function openProbe(secrets: Secrets, { tenantId, definition, secret }: SealedProbe): ProbeDefinition {
  return secret === null ? definition : withPassword(definition, secrets.open(secret, tenantId));
}

/** The mask stays where the key that sealed the password is gone. Saving the password again repairs that. */
export function openIfPossible(secrets: Secrets, probe: SealedProbe): ProbeDefinition {
  try {
    return openProbe(secrets, probe);
  } catch {
    return probe.definition;
  }
}

export const masked = (definition: ProbeDefinition): ProbeDefinition =>
  passwordOf(definition) === "" ? definition : withPassword(definition, MASK);

/** The mask keeps the stored password, unless that would then go to another address or user. */
export function sealProbe(
  secrets: Secrets,
  tenantId: string,
  given: ProbeDefinition,
  before: SealedProbe | undefined,
): SealedProbe {
  const password = passwordOf(given);
  if (password === "") return { tenantId, definition: given, secret: null };
  const definition = masked(given);
  const isSameAccount = before && accountOf(before.definition) === accountOf(definition);
  if (isSameAccount && (password === MASK || password === passwordOf(openIfPossible(secrets, before))))
    return { tenantId, definition, secret: before.secret };
  if (password === MASK)
    throw invalid(
      `The URL has ${MASK} in place of a password, and none is stored for that user and address.`,
      "Put the password in the URL.",
    );
  return { tenantId, definition, secret: secrets.seal(password, tenantId) };
}
