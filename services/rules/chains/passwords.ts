import { isJsonObject } from "../../../core/json/value.js";
import type { ChainDefinition } from "./definition.js";

type Values = Record<string, unknown>;

/** Takes a password, and gives the reference that stands in for it. */
type Hide = (password: string, field: string) => string;

const SECRET_FIELD =
  /(password|secret|token|authorization|(api|private|sas|secretAccess|serviceAccount)[-_]?key|jaas\.config)$/i;
/** In any other map, such as a mapping, the keys name a message's fields. */
const SECTION = /^(credentials|headers|queryParams|otherProperties)$/i;
const ADDRESS_FIELD = /^(dsn|server|restEndpointUrlPattern)$/i;
const IN_URL = /(?<=^\w+:\/\/[^/:]*:)[^/?#]+(?=@)/;
const IN_DSN = /(?<=\bpassword ?= ?)(?:'[^']+'|[^\s']\S*)/;
const AFTER_SCHEME = /(?<=^(?:Bearer|Basic) ).+|^(?!(?:Bearer|Basic) ).+/is;
const TEMPLATE = /\$\{[^${}]*\}|\$\[[^$[\]]*\]/;
const REFERENCE = /\$\{\s*secrets\.([^\s{}]+)\s*\}/g;

/** The names in each `${secrets.name}` of the nodes and endpoints. */
export const secretsUsedIn = ({ metadata }: ChainDefinition): string[] =>
  Array.from(JSON.stringify(metadata).matchAll(REFERENCE), ([, name]) => name!);

function hideInField(field: string, text: string, hide: Hide): string {
  const hideAs = (name: string) => (part: string) => (TEMPLATE.test(part) ? part : hide(part, name));
  if (ADDRESS_FIELD.test(field))
    return text.replace(/^dsn$/i.test(field) && !text.includes("://") ? IN_DSN : IN_URL, hideAs("password"));
  if (!SECRET_FIELD.test(field)) return text;
  return text.replace(/authorization$/i.test(field) ? AFTER_SCHEME : /.+/s, hideAs(field));
}

function hideIn(fields: unknown, hide: Hide): void {
  // ThingsBoard writes query parameters as a list of pairs.
  if (Array.isArray(fields))
    for (const pair of fields.filter(isJsonObject))
      if (typeof pair.key === "string" && typeof pair.value === "string")
        pair.value = hideInField(pair.key, pair.value, hide);
  if (!isJsonObject(fields)) return;
  for (const [field, value] of Object.entries(fields)) {
    if (SECTION.test(field)) hideIn(value, hide);
    else if (typeof value === "string" || (typeof value === "number" && SECRET_FIELD.test(field)))
      fields[field] = hideInField(field, String(value), hide);
  }
}

/** Moves the passwords and keys that were typed into nodes and endpoints to the chain's secrets. */
export function withPasswordsAsSecrets(given: ChainDefinition): ChainDefinition {
  const definition = structuredClone(given);
  const { ruleChain, metadata } = definition;
  // A renamed node still uses the secret that was named after it.
  const taken = new Set([
    ...secretsUsedIn(definition),
    ...Object.keys(ruleChain.configuration.secrets ?? {}),
  ]);
  const holders: Values[] = [...metadata.nodes, ...(metadata.endpoints ?? [])];
  for (const { id, configuration, thingsboard } of holders) {
    // An imported node's original must get the same references, or it would count as changed.
    const names = new Map<string, string>();
    const hide: Hide = (password, field) => {
      let name = names.get(password);
      if (name === undefined) {
        const base = `${typeof id === "string" ? id : "endpoint"}_${field}`.replace(/[^\p{L}\p{N}]+/gu, "_");
        name = base;
        for (let count = 2; taken.has(name); count++) name = `${base}_${count}`;
        taken.add(name);
        names.set(password, name);
        (ruleChain.configuration.secrets ??= {})[name] = password;
      }
      return `\${secrets.${name}}`;
    };
    hideIn(configuration, hide);
    if (isJsonObject(thingsboard)) hideIn(thingsboard.configuration, hide);
  }
  return definition;
}
