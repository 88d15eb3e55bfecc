import { type GatewayError, invalid, quoted } from "../../core/errors.js";
import { isBlank, unknownFields, valueAt } from "../../core/schemas/unknown-fields.js";

/** ThingsBoard's clients send these with a query, and the answer is right without reading them. */
const HARMLESS = new Set([
  // Every query is run again from time to time.
  "dynamic",
  // The predicate has a type of its own.
  "valueType",
  // What is left of an alias that the client has resolved.
  "resolveMultiple",
  "rootStateEntity",
  "stateEntityParamName",
  "defaultStateEntity",
]);

/** Typed clients send every field that they know, with such a value where it is not used. */
export const asksNothing = (value: unknown): boolean => !value || isBlank(value);

/** The fields that ask for something, but were dropped in making `parsed`. */
export function ignoredFields(given: unknown, parsed: unknown): string[] {
  return unknownFields(given, parsed)
    .filter((path) => !HARMLESS.has(String(path.at(-1))) && !asksNothing(valueAt(given, path)))
    .map((path) => path.join("."));
}

export const ignoredError = (field: string, why = "is not supported"): GatewayError =>
  invalid(`The field ${quoted(field, 200)} ${why}.`);
