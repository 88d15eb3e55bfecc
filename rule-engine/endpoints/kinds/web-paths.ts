import { invalid, quoted } from "../../../core/errors.js";
import type { Metadata } from "../../../core/message.js";

/** A literal level, a `:name`, or a `*name` that takes the rest. */
export type PathPattern = { literal?: string; name?: string; isRest?: boolean }[];

const levelsOf = (path: string): string[] => path.split("/").filter(Boolean);

export function pathPattern(path: string): PathPattern {
  if (!path.startsWith("/")) throw invalid(`from.path: ${quoted(path)} must start with a slash.`);
  const pattern: PathPattern = levelsOf(path).map((level) => {
    if (level.startsWith("*")) return { name: level.slice(1) || "*", isRest: true };
    const [, colon, braces] = /^(?::(.+)|\{(.+)\})$/.exec(level) ?? [];
    return (colon ?? braces) ? { name: colon ?? braces } : { literal: level };
  });
  if (pattern.slice(0, -1).some(({ isRest }) => isRest))
    throw invalid("from.path: a * must be the last level.");
  return pattern;
}

function valuesIn(pattern: PathPattern, levels: string[]): Metadata | undefined {
  const values: [string, string][] = [];
  for (const [at, { literal, name, isRest }] of pattern.entries()) {
    const level = isRest ? `/${levels.slice(at).join("/")}` : levels[at];
    if (level === undefined || (literal !== undefined && level !== literal)) return undefined;
    if (name) values.push([name, level]);
  }
  return pattern.at(-1)?.isRest || levels.length === pattern.length ? Object.fromEntries(values) : undefined;
}

const vagueness = (pattern: PathPattern): string =>
  pattern.map(({ name, isRest }) => (isRest ? 2 : name ? 1 : 0)).join("");

/** Those whose pattern fits, the most exact first, each with the values of its names. */
export function matchPath<Candidate extends { route: { pattern: PathPattern } }>(
  candidates: Candidate[],
  path: string,
): { router: Candidate; values: Metadata }[] {
  let levels: string[];
  try {
    levels = levelsOf(path).map(decodeURIComponent);
  } catch {
    throw invalid("The path holds a broken %-escape.");
  }
  return candidates
    .flatMap((router) => {
      const values = valuesIn(router.route.pattern, levels);
      return values ? [{ router, values }] : [];
    })
    .sort((a, b) => vagueness(a.router.route.pattern).localeCompare(vagueness(b.router.route.pattern)));
}
