import fc from "fast-check";

export const SEED = Number(process.env.FUZZ_SEED ?? 1);

/** Seeded and quick. FUZZ_SEED and FUZZ_RUNS make it a longer search. */
export function check(property: fc.IProperty<any>, numRuns = 300) {
  fc.assert(property, {
    seed: SEED,
    numRuns: Number(process.env.FUZZ_RUNS ?? numRuns),
  });
}
