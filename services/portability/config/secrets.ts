import { createHash } from "node:crypto";
import { getKey } from "../../../core/json/value.js";
import { mapLeaves, markerOf } from "./documents.js";
import type { Document, Kind } from "./kind.js";

const SECRET_FIELD =
  /(password|passphrase|secret|token|(api|private|provisionDevice)[-_]?key|authorization|cookie|^dsn)$/i;
const SECRET_IN_URL = /^\w+:\/\/(?:[^\s/@]+@|[^\s?]*\?(?:\S*&)?\w*(?:token|key|password|secret)=)/i;

/** The document's secrets, by path. */
export function secretsOf(kind: Kind, document: Document | undefined): Map<string, string> {
  const secrets = new Map<string, string>();
  if (!document) return secrets;
  mapLeaves(document, (leaf, path) => {
    if (typeof leaf !== "string" || leaf === "") return;
    if (
      kind.isSecret?.(path, leaf, document) ??
      (SECRET_FIELD.test(path.at(-1)!) || SECRET_IN_URL.test(leaf))
    )
      secrets.set(path.join("."), leaf);
  });
  return secrets;
}

export interface SecretPlace {
  noun: string;
  name: string;
  path: string;
}

/** Like DEVICE_BOILER_ACCESS_TOKEN. Those that would share a name each get a suffix. */
export function variableNamer(places: SecretPlace[]): (place: SecretPlace) => string {
  const plain = ({ noun, name, path }: SecretPlace): string =>
    `${noun} ${name} ${path
      .split(".")
      .at(-1)!
      .replace(/([a-z])([A-Z])/g, "$1 $2")}`
      .toUpperCase()
      .replace(/[^A-Z0-9]+/g, "_");
  const uses = new Map<string, number>();
  for (const name of places.map(plain)) uses.set(name, (uses.get(name) ?? 0) + 1);
  return (place) => {
    if (uses.get(plain(place)) === 1) return plain(place);
    const hash = createHash("sha256").update(JSON.stringify([place.noun, place.name, place.path]));
    return `${plain(place)}_${hash.digest("hex").slice(0, 8).toUpperCase()}`;
  };
}

export interface Filled {
  document: Document;
  /** The paths that named a variable. */
  hidden: Set<string>;
  /** Those of them that got the stored secret. */
  kept: Set<string>;
  /** The variables that are needed, and not set. */
  unset: string[];
  warnings: string[];
}

/** Puts in the variables' values. One that is not set leaves the stored secret as it is. */
export function fillVariables(
  kind: Kind,
  given: Document,
  before: Document | undefined,
  variables: Record<string, string>,
): Filled {
  const stored = secretsOf(kind, before);
  const filled: Omit<Filled, "document"> = { hidden: new Set(), kept: new Set(), unset: [], warnings: [] };
  const document = mapLeaves(given, (leaf, segments) => {
    const [marker, path] = [markerOf(leaf), segments.join(".")];
    if (marker?.word !== "env" || marker.escapes > 0) return leaf;
    filled.hidden.add(path);
    const value = getKey(variables, marker.text);
    if (value) return value;
    if (stored.has(path)) filled.kept.add(path);
    else if (path === kind.generatedSecret && !before)
      filled.warnings.push(`${marker.text} is not set, so ${path} is a random one.`);
    else filled.unset.push(marker.text);
    return stored.get(path);
  });
  for (const path of secretsOf(kind, document).keys())
    if (!filled.hidden.has(path))
      filled.warnings.push(`${path} looks like a secret. Write { $env: NAME } in its place.`);
  return { ...filled, document };
}
