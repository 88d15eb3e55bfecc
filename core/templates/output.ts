import { GatewayError } from "../errors.js";

/** Applied to each substituted value, never to the template's own text. */
export type Escape = (text: string) => string;

const MAX_OUTPUT_LENGTH = 4 << 20;

export function bounded(output: string): string {
  if (output.length <= MAX_OUTPUT_LENGTH) return output;
  const problem = `The template's output is over the limit of ${MAX_OUTPUT_LENGTH} characters.`;
  throw new GatewayError("over_limit", { problem });
}
