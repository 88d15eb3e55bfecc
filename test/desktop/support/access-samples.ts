import { freePort } from "./targets.js";

/** Gives a tenant a probe, a channel, a connection and a downlink, and aims the access walk at them. */
export async function desktopSamples(api, device, name) {
  const bodies = {
    probes: { autoStart: false, tcp: { host: "127.0.0.1", port: await freePort() } },
    channels: {},
    "channel-connections": { type: "mqtt", host: "127.0.0.1", port: await freePort() },
  };
  for (const [kind, body] of Object.entries(bodies)) await api.put(`/api/${kind}/${name}`, body);
  const message = await api.post(`/api/channels/${name}/messages`, { text: name });
  const command = { kind: "probeCheck", probe: name };
  const downlink = await api.post(`/api/downlink/${device.id}`, command);

  const named = { params: { name } };
  const samples = {
    "POST /api/downlink/:deviceId": { body: command },
    "GET /api/downlink/:deviceId/:id": { params: { id: downlink.id } },
    "GET /api/probes/:name/history": named,
    "PUT /api/channels/:name/context": { ...named, body: {} },
    "GET /api/channels/:name/messages": named,
    "GET /api/channels/:name/news": { ...named, query: { after: 0 } },
    "POST /api/channels/:name/messages": { ownOnly: true, body: { text: "planted" } },
    "DELETE /api/channels/:name/messages": named,
    "DELETE /api/channels/:name/messages/:id": { params: { name, id: message.id } },
    "POST /api/channel-connections/:name/test": named,
  };
  for (const verb of ["check", "pause", "resume"]) samples[`POST /api/probes/:name/${verb}`] = named;
  for (const [kind, body] of Object.entries(bodies)) {
    samples[`PUT /api/${kind}/:name`] = { ownOnly: true, body };
    samples[`GET /api/${kind}/:name`] = samples[`DELETE /api/${kind}/:name`] = named;
  }
  return samples;
}
