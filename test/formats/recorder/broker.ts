import { expect } from "vitest";
import { profileWith } from "../../connectors/broker/support.js";

/** About 136 years. */
export const LONGEST_SESSION_SECONDS = 2 ** 32 - 2;

export async function fillBroker(gateway, recording) {
  const { api } = gateway;
  await api.post("/api/deviceProfile", {
    name: "plain",
    ...profileWith({ publish: ["#"], subscribe: ["#"] }),
  });
  const { token } = await api.createDevice({ name: "bridge", type: "plain" });
  const options = {
    protocolVersion: 5,
    clientId: "away",
    clean: false,
    properties: { sessionExpiryInterval: LONGEST_SESSION_SECONDS },
  };
  const away = await gateway.connect({ token }, options);
  await away.subscribeAsync("news/+", { qos: 1 });
  await away.endAsync();

  await api.put("/api/topic-mappings/zigbee", { topic: "zigbee/+", deviceType: "zigbee", maxDevices: 5 });
  const publisher = await gateway.connect({ token }, { protocolVersion: 5 });
  const properties = { contentType: "text/plain", userProperties: { unit: "m" } };
  const queued = { topic: "news/tide", payload: "rising", properties };
  const retained = { topic: "state/tide", payload: "1.8", properties };
  await publisher.publishAsync(queued.topic, queued.payload, { qos: 1, properties });
  await publisher.publishAsync(retained.topic, retained.payload, { qos: 1, retain: true, properties });
  await publisher.publishAsync("zigbee/door", '{"open":true}', { qos: 1 });
  await publisher.publishAsync("zigbee/door", "{not json", { qos: 1 });
  await publisher.endAsync();
  await expect
    .poll(() => api.get("/api/topic-mappings/zigbee/diagnostics"))
    .toMatchObject({ totalElements: 1 });

  recording.facts.keptSession = { options: { ...options, username: token }, queued, retained };
  recording.ask("admin", "/api/topic-mappings/zigbee");
}
