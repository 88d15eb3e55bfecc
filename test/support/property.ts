import fc from "fast-check";

/** Seeded and quick. FUZZ_SEED and FUZZ_RUNS make it a longer search. */
export function check(property: fc.IProperty<any>, numRuns = 300) {
  fc.assert(property, {
    seed: Number(process.env.FUZZ_SEED ?? 1),
    numRuns: Number(process.env.FUZZ_RUNS ?? numRuns),
  });
}
