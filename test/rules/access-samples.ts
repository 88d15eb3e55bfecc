/** For the access walk. */
export function ruleSamples({ ids, deadLetter }) {
  const ofChain = { params: { id: ids.RULE_CHAIN } };
  // Chains are named within a tenant: a PUT with the victim's id makes a chain of the intruder's own by that name.
  const namesake = { ...ofChain, ownOnly: true, echoes: true };
  const letters = { ownOnly: true, body: { ids: [deadLetter.id] } };
  return {
    "GET /api/chains/:id": namesake,
    "PUT /api/chains/:id": {
      ...namesake,
      body: { metadata: { nodes: [{ id: "planted", type: "comment" }] } },
    },
    "DELETE /api/chains/:id": namesake,
    "POST /api/chains/:id/test": { ...ofChain, body: { data: {}, deviceId: ids.DEVICE } },
    "PUT /api/chains/:id/trace": { ...ofChain, body: { seconds: 60 } },
    "GET /api/chains/:id/times": ofChain,
    "GET /api/traces": { ownOnly: true, query: { deviceId: ids.DEVICE } },
    "POST /api/device/:id/held/allow": { params: { id: ids.DEVICE }, body: { all: true } },
    "POST /api/dead-letters/replay": letters,
    "POST /api/dead-letters/discard": letters,
  };
}
