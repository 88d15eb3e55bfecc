const NAME = "victims-mapping";

/** Gives the victim of the access walk a mapping. `secret` must never reach an intruder. */
export const plantMapping = (api, secret) =>
  api.put(`/api/topic-mappings/${NAME}`, { topic: "tele/+/SENSOR", deviceType: secret });

export function brokerSamples() {
  const params = { name: NAME };
  return {
    "GET /api/topic-mappings/:name": { params },
    "GET /api/topic-mappings/:name/diagnostics": { params },
    "DELETE /api/topic-mappings/:name": { params },
    // Names are the tenant's own. With the victim's name, the intruder would then find its own mapping above.
    "PUT /api/topic-mappings/:name": {
      params: { name: "planted" },
      body: { topic: "planted/+" },
      ownOnly: true,
    },
  };
}
