import { randomInt } from "node:crypto";
import fc from "fast-check";
import { GatewayError } from "../../core/errors.js";

/** For how long each property is tried again with new seeds. Without it, a run is one seeded round. */
const SECONDS = Number(process.env.FUZZ_SECONDS ?? 0);
const SEED = Number(process.env.FUZZ_SEED ?? (SECONDS > 0 ? randomInt(2 ** 30) : 1));
const SLOW_CASE_SECONDS = 5;

/** A failure names its round's seed, and FUZZ_SEED with that seed repeats the round. */
function* rounds(usualRuns) {
  const numRuns = Number(process.env.FUZZ_RUNS ?? usualRuns);
  const end = performance.now() + SECONDS * 1000;
  let count = 0;
  do yield { seed: SEED + count++, numRuns };
  while (performance.now() < end);
  if (SECONDS > 0) console.log(`${count * numRuns} cases passed, from seed ${SEED}.`);
}

export function check(property: fc.IProperty<any>, numRuns = 300) {
  for (const round of rounds(numRuns)) fc.assert(property, round);
}

/** It does not shrink: a server remembers the cases before. */
export async function checkAsync(property: fc.IAsyncProperty<any>, numRuns) {
  for (const round of rounds(numRuns)) await fc.assert(property, { ...round, endOnFailure: true });
}

/** What `parse` gives, or its refusal. Other errors fail and so, in a long search only, does a slow case. */
export function outcomeOf(parse) {
  const before = SECONDS > 0 ? process.cpuUsage() : undefined;
  let outcome;
  try {
    outcome = parse();
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    // An accident in disguise, such as a stack overflow.
    if (error.cause) throw error.cause;
    outcome = error;
  }
  const seconds = before ? process.cpuUsage(before).user / 1e6 : 0;
  if (seconds > SLOW_CASE_SECONDS) throw new Error(`One case took ${seconds} s of processor time.`);
  return outcome;
}

/** Texts of a grammar. `<name>` stands for a choice from that rule, whose first choice must not recurse. */
export function sentences(start, rules) {
  return fc.noBias(fc.array(fc.nat(99_999), { minLength: 4, maxLength: 60, size: "max" })).map((picks) => {
    let turn = 0;
    const expand = (text, depth) =>
      text.replace(/<([a-z]+)>/g, (_, name) => {
        const pick = depth > 7 ? 0 : (picks[turn++] ?? 0);
        return expand(rules[name][pick % rules[name].length], depth + 1);
      });
    return expand(start, 0);
  });
}

const place = fc.noBias(fc.nat(99_999));

/** `texts`, with up to three short stretches dropped, doubled or replaced by one of `pieces`. */
export function damaged(texts, pieces) {
  const edit = fc.tuple(place, fc.nat(4), fc.oneof(fc.nat(2), pieces, pieces));
  return fc.tuple(texts, fc.array(edit, { maxLength: 3 })).map(([original, edits]) =>
    edits.reduce((text, [where, length, change]) => {
      const at = where % (text.length + 1);
      const middle = typeof change === "string" ? change : text.slice(at, at + length).repeat(change);
      return text.slice(0, at) + middle + text.slice(at + length);
    }, original),
  );
}

/** `texts`, with one stretch repeated up to `length`: what finds deep recursion and quadratic work. */
export function stretched(texts, length) {
  const parts = fc.tuple(texts, place, fc.noBias(fc.integer({ min: 1, max: 12 })));
  return fc.noShrink(parts).map(([text, where, size]) => {
    const at = where % (text.length + 1);
    const times = Math.max(Math.floor((length - text.length) / size), 0);
    return text.slice(0, at) + text.slice(at, at + size).repeat(times) + text.slice(at);
  });
}

/** Bytes as Latin-1 text, for `damaged`. Small ones and the extremes are the likeliest to matter. */
export const byteText = fc
  .oneof(fc.nat(4), fc.constantFrom(0x7f, 0x80, 0xff), fc.nat(255))
  .map((byte) => String.fromCharCode(byte));
