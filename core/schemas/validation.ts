import type { z } from "zod";

const MOST_ISSUES = 3;

/** Names the fields at fault, on one line. */
export function describeIssues(error: z.ZodError): string {
  const issues = error.issues
    .slice(0, MOST_ISSUES)
    .map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message));
  return `${issues.join("; ")}.`;
}
