import { displayText, stringifyJson } from "../json/stringify.js";
import { getKey, isJsonObject } from "../json/value.js";
import type { Message } from "../message.js";
import { parsedData } from "./environment.js";
import { bounded, type Escape } from "./output.js";

const PLACEHOLDER = /(\$\{[^{}]{1,256}\}|\$\[[^[\]]{1,256}\])/;

function resolve(placeholder: string, message: Message): string | undefined {
  const key = placeholder.slice(2, -1);
  if (placeholder[1] === "{")
    return key === "*" ? stringifyJson(message.metadata) : getKey(message.metadata, key);
  if (key === "*") return message.data;
  let value = parsedData(message);
  for (const name of key.split(".")) value = isJsonObject(value) ? getKey(value, name) : undefined;
  return value == null || isJsonObject(value) || Array.isArray(value) ? undefined : displayText(value);
}

/**
 * ThingsBoard's patterns: `${key}` is metadata, `$[a.b]` a scalar of the data, and `*` the whole of
 * either. What does not resolve stays as written. Substituted values are not searched for patterns.
 */
export function compilePattern(source: string): (message: Message, escape?: Escape) => string {
  const parts = source.split(PLACEHOLDER);
  return (message, escape) =>
    parts.reduce((output, part, i) => {
      const value = i % 2 === 1 ? resolve(part, message) : undefined;
      return bounded(output + (value === undefined ? part : escape ? escape(value) : value));
    }, "");
}
