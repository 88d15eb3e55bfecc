import type { z } from "zod";
import { invalid } from "../errors.js";

const MOST_ISSUES = 3;

/** Names the fields at fault, on one line. */
export function describeIssues(error: z.ZodError): string {
  const issues = error.issues
    .slice(0, MOST_ISSUES)
    .map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message));
  return `${issues.join("; ")}.`;
}

/** Parsing options under which a missing field "is required", in place of zod's words about its type. */
export const NAME_MISSING: z.core.ParseContext<z.core.$ZodIssue> = {
  error: ({ input }) => (input === undefined ? "is required" : undefined),
};

/** What `schema` makes of `value`, or a refusal that says `problem` and names the fields at fault. */
export function checked<T>(
  schema: z.ZodType<T>,
  value: unknown,
  problem: string,
  options?: typeof NAME_MISSING,
): T {
  const result = schema.safeParse(value, options);
  if (result.error) throw invalid(`${problem}: ${describeIssues(result.error)}`);
  return result.data;
}
