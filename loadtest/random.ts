/** Park and Miller's generator: enough to shuffle with, and to make readings. */
export function seeded(seed: number): () => number {
  const modulus = 2 ** 31 - 1;
  let state = ((seed * 7919) % (modulus - 1)) + 1;
  return () => (state = (state * 48_271) % modulus) / modulus;
}
