import { invalid } from "../../../core/errors.js";
import { isJsonObject } from "../../../core/json/value.js";

const HIDDEN = "[secret]";

/** Where a kind of definition keeps its secrets. */
export interface SecretFields {
  section: string;
  names: RegExp;
}

function mapSecrets(
  definition: object,
  { section, names }: SecretFields,
  change: (value: unknown, name: string) => unknown,
): object {
  const fields = (definition as Record<string, unknown>)[section];
  if (!isJsonObject(fields)) return definition;
  const entries = Object.entries(fields).map(([name, value]) => [
    name,
    value && names.test(name) ? change(value, name) : value,
  ]);
  return { ...definition, [section]: Object.fromEntries(entries) as object };
}

export const withoutSecrets = <T extends object>(definition: T, fields: SecretFields): T =>
  mapSecrets(definition, fields, () => HIDDEN) as T;

/** Lets what a GET gave be sent back: a secret that is still hidden keeps its stored value. */
export function withKeptSecrets(given: object, fields: SecretFields, readStored: () => unknown): object {
  return mapSecrets(given, fields, (value, name) => {
    if (value !== HIDDEN) return value;
    const kept = (readStored() as Record<string, Record<string, unknown>> | undefined)?.[fields.section]?.[
      name
    ];
    if (!kept)
      throw invalid(
        `${fields.section}.${name}: no secret is stored.`,
        `Put its value in place of ${HIDDEN}.`,
      );
    return kept;
  });
}
