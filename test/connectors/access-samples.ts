const integration = { enabled: false, admission: { open: true }, uplink: { script: "return null;" } };
const endpoint = { disabled: true, type: "schedule", routers: [{ from: { path: "@daily" } }] };

/** A name is looked up in the caller's tenant alone. `integrations.test.ts` shows that with two tenants. */
export function inletSamples(victim) {
  const own = { ownOnly: true, params: { name: "walked" } };
  const samplesOf = (kind, body) => ({
    [`PUT /api/${kind}s/:name`]: { ...own, body },
    [`GET /api/${kind}s/:name`]: own,
    [`DELETE /api/${kind}s/:name`]: own,
    [`GET /api/${kind}s/:name/diagnostics`]: [
      own,
      { ...own, query: { chainId: victim.ids.RULE_CHAIN ?? "default" } },
    ],
  });
  return {
    ...samplesOf("integration", integration),
    ...samplesOf("endpoint", endpoint),
    "POST /api/integrations/:name/test": { ...own, body: { text: "a", integration } },
  };
}
