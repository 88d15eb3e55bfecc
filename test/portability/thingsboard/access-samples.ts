/** Aims the access walk at the victim's chain, whose uuid is `ids.RULE_CHAIN`. */
export function importSamples({ ref }) {
  const ruleChainId = ref("RULE_CHAIN");
  const chain = { id: ruleChainId, name: "planted" };
  return {
    "POST /api/ruleChain": { body: chain },
    "POST /api/ruleChain/metadata": { body: { ruleChainId, nodes: [] } },
    // It stores a chain in the caller's own tenant.
    "POST /api/ruleChains/import": {
      ownOnly: true,
      query: { overwrite: true },
      body: { ruleChains: [{ name: "planted" }], metadata: [{}] },
    },
  };
}
