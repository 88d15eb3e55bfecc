import { expect } from "vitest";
import { chain, load } from "../../rules/support.js";
import { SECRETS } from "./secrets.js";

/** All are disabled, so that a restored server opens no port for them. */
export async function fillInlets(gateway, recording, { meter }) {
  const { api } = gateway;
  await api.put("/api/integrations/meters", {
    enabled: false,
    admission: { secret: SECRETS.INTEGRATION_METERS_SECRET },
    framing: { type: "BINARY", lengthFieldLength: 2 },
    uplink: { script: "return { deviceName: 'meter', telemetry: { size: payload.length } };" },
    downlink: { script: "return { contentType: 'TEXT', data: JSON.stringify(msg) };" },
  });
  const push = await load(
    gateway,
    chain({ push: ["integrationDownlink", { integration: "meters" }] }),
    "push",
  );
  expect((await push({ reset: true }, { deviceId: meter.id })).end).toMatchObject({ relation: "Success" });

  await api.put("/api/endpoints/hooks", {
    disabled: true,
    type: "http",
    configuration: { server: ":9090", apiKey: "hook key" },
    routers: [{ params: ["POST"], from: { path: "/recall" }, to: { path: "recall", wait: true } }],
  });
  const nightly = chain({ end: ["end", {}] });
  nightly.metadata.endpoints = [
    { id: "midnight", disabled: true, type: "schedule", routers: [{ from: { path: "@daily" } }] },
  ];
  await api.put("/api/chains/nightly", nightly);
  recording.ask(
    "admin",
    "/api/integrations",
    "/api/integrations/meters",
    "/api/endpoints?sortProperty=name",
    "/api/endpoints/hooks",
    "/api/chains/nightly",
  );
}
