import type { NodeEnvironment } from "../../node.js";

/** Warns of each field that is set, where the rest of the configuration leaves it without a use. */
export function warnOfUnused(
  environment: NodeEnvironment,
  fields: Record<string, unknown>,
  when: string,
): void {
  for (const [name, value] of Object.entries(fields))
    if (value) environment.warn(`${name} has no effect ${when}.`);
}

/** For what only a message can show. One line for each load of the chain, so that it cannot flood the log. */
export function logOnce(environment: NodeEnvironment): (text: string) => void {
  let hasLogged = false;
  return (text) => {
    if (!hasLogged) environment.log("warn", text);
    hasLogged = true;
  };
}
