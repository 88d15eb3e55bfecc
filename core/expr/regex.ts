import { createRequire } from "node:module";
import { LRUCache } from "lru-cache";
import type { RE2JS } from "re2js";
import { GatewayError, invalid, messageOf, quoted } from "../errors.js";
import { callLimit, hitCallLimit } from "../pacing/call-limit.js";

const MAX_PATTERN_LENGTH = 1000;
const MAX_PROGRAM_SIZE = 5000;
const MAX_MATCH_COST = 20_000_000;
/** At worst. A match cannot be stopped halfway, so its time is judged beforehand. */
const MATCH_COST_PER_MS = 40_000;
export const CACHED_PATTERNS = 100;

export interface SafeRegex {
  /** The size of the compiled pattern; a match takes at most this many steps per character. */
  readonly size: number;
  /** Whether the pattern occurs in the text, as in Go. */
  test(text: string): boolean;
  /** Whether the pattern spans the text, as Java's `matches`. */
  testWhole(text: string): boolean;
}

const compiled = new LRUCache<string, SafeRegex>({ max: CACHED_PATTERNS });

/** Compiles a user's regular expression (RE2 syntax) for an engine that cannot backtrack. */
export function safeRegex(pattern: string): SafeRegex {
  const cached = compiled.get(pattern);
  if (cached) return cached;
  const regex = compile(pattern);
  const size = regex.programSize();
  if (size > MAX_PROGRAM_SIZE) throw invalid(`The regular expression ${quoted(pattern)} is too complex.`);
  const affordable = (text: string): string => {
    if (text.length * size > callLimit.ms * MATCH_COST_PER_MS) hitCallLimit();
    if (text.length * size <= MAX_MATCH_COST) return text;
    const problem = `A text of ${text.length} characters is too long for the regular expression ${quoted(pattern)}.`;
    throw new GatewayError("over_limit", { problem });
  };
  const safe: SafeRegex = {
    size,
    test: (text) => regex.test(affordable(text)),
    testWhole: (text) => regex.testExact(affordable(text)),
  };
  compiled.set(pattern, safe);
  return safe;
}

function compile(pattern: string): RE2JS {
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw invalid(`A regular expression may have ${MAX_PATTERN_LENGTH} characters at most.`);
  }
  // Loaded on first use: most servers never match a pattern.
  const engine = createRequire(import.meta.url)("re2js") as { RE2JS: typeof RE2JS };
  try {
    return engine.RE2JS.compile(pattern);
  } catch (error) {
    throw invalid(`The regular expression ${quoted(pattern)} is not valid: ${messageOf(error)}.`);
  }
}
