// The image has no curl.
const url = `http://127.0.0.1:${process.env.TIDEGATE_HTTP_PORT || 8080}/health`;
const response = await fetch(url, { signal: AbortSignal.timeout(4000) }).catch(() => undefined);
console.log((await response?.text()) ?? `Nothing answers at ${url}.`);
process.exit(response?.ok ? 0 : 1);
