export const numbers = (count) => Array.from({ length: count }, (_, n) => n);

/** A JSON object of exactly so many bytes. */
export const sized = (bytes) => `{"a":"${"x".repeat(bytes - 8)}"}`;

/** "ok", or the status and the cause. */
export const verdict = ({ status, body }) => (status === 200 ? "ok" : `${status} ${body.message}`);

/** Sends the requests together, and counts each verdict. */
export async function race(count, request) {
  const counts = {};
  for (const answer of await Promise.all(numbers(count).map(request)))
    counts[verdict(answer)] = (counts[verdict(answer)] ?? 0) + 1;
  return counts;
}

/** Lets a test sign tokens and read sealed rows as its server does. */
export const SECRET_KEY = "the key of the limit tests";
