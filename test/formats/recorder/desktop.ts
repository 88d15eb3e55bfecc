import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { startEndpoint } from "../../rules/support.js";
import { SECRETS } from "./secrets.js";

/** It runs once, for its history, and is then paused and aimed at a name that cannot exist. */
async function fillProbe(api, recording) {
  const { url } = await startEndpoint();
  await api.put("/api/probes/shop", { http: { url } });
  await expect.poll(() => api.get("/api/probes/shop")).toMatchObject({ status: "healthy" });
  await api.put("/api/probes/shop", {
    autoStart: false,
    interval: 60,
    http: { url: SECRETS.PROBE_SHOP_URL, expectStatus: [200, 204] },
  });
  recording.askWithout(["uptime"], "admin", "/api/probes/shop");
  recording.ask("admin", "/api/probes/shop/history");
}

async function fillChannels(gateway, recording) {
  const { api } = gateway;
  const agent = await api.createDevice({ name: "laptop" });
  const apiKey = "the key of the work channel";
  await api.put("/api/channels/work", {
    apiKey,
    subscribers: [agent.name],
    retentionDays: null,
    context: "Release",
    templates: { menuBar: "» {message}" },
  });
  await api.post("/api/channels/work/messages", { text: "Build passed", source: "CI" });
  await api.post("/api/channels/work/messages", { text: "Deployed 🚀", link: "https://shop.invalid/" });
  // No channel reads from it, so it is never opened.
  await api.put("/api/channel-connections/house", {
    type: "mqtt",
    host: "house.invalid",
    username: "reader",
    password: SECRETS.CONNECTION_HOUSE_PASSWORD,
  });
  const change = { probe: "disk", status: "failing", previous: "healthy", endpoint: "disk", ts: Date.now() };
  await gateway.upload(
    agent,
    { method: "tidegate.probeChanged", params: { id: randomUUID(), ...change } },
    "rpc",
  );
  recording.facts.channel = {
    name: "work",
    apiKey,
    subscriber: agent.token,
    unread: ["Build passed", "Deployed 🚀"],
  };
  recording.ask(
    "admin",
    "/api/channels/work",
    "/api/channels/work/messages",
    "/api/channel-connections/house",
  );
}

export async function fillDesktop(gateway, recording) {
  await fillProbe(gateway.api, recording);
  await fillChannels(gateway, recording);
}
