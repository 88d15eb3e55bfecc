import { expect } from "vitest";
import {
  chain,
  deviceOn,
  forReadings,
  load,
  startEndpoint,
  transform,
  webhook,
} from "../../rules/support.js";
import { FAR_OFF } from "./devices.js";

const SAVE = ["saveTimeseries", {}];

/** For a server whose clock is ahead: a cache, a trace, and a join that waits for a device's answer. */
export async function fillNodeState(gateway, recording) {
  const { api } = gateway;
  const item = { level: "global", key: "tide" };
  const remember = await load(
    gateway,
    chain({ set: ["cacheSet", { items: [{ ...item, value: "${msg.tide}" }] }] }),
    "remember",
  );
  await api.put("/api/chains/remember/trace", { seconds: 600 });
  await remember({ tide: "high" });
  await load(gateway, chain({ get: ["cacheGet", { keys: [item] }] }), "recall");
  recording.facts.cache = { chainId: "recall", data: { tide: "high" } };

  const valve = await api.createDevice({ name: "valve" });
  const nodes = {
    fork: ["fork", {}],
    ask: ["rpcRequest", {}],
    note: transform("return { msg: { before: 'noted' } };"),
    join: ["join", { timeout: 0, mergeToMap: true }],
    save: SAVE,
  };
  const edges = ["fork>ask", "fork>note", "ask>join", "note>join", "join>save"];
  await load(gateway, chain(nodes, edges), "ask-valve");
  await api.call("POST", "/api/chains/ask-valve/test", {
    data: { method: "position", params: {} },
    metadata: { persistent: "true", expirationTime: String(FAR_OFF) },
    deviceId: valve.id,
    timeoutMs: 100,
  });
  await expect
    .poll(() => api.get(`/api/rpc/persistent/device/${valve.id}`))
    .toMatchObject({ totalElements: 1 });
  recording.facts.openJoin = { token: valve.token, data: valve.data, held: { before: "noted" } };
  recording.ask("admin", "/api/traces", "/api/traces/active", "/api/chains/ask-valve");
}

/** The address comes with each message, so the stored chain names none. */
async function fillSecret(gateway, recording) {
  const secret = "sealed in format one";
  const call = webhook("${metadata.url}", { headers: { "x-token": "${secrets.token}" } });
  const configuration = { vars: { site: "cellar" }, secrets: { token: secret } };
  const notify = await load(gateway, chain({ call }, [], { configuration }), "notify");
  // The call leaves the job queue's tables in the backup.
  const { url, requests } = await startEndpoint();
  await notify({}, { metadata: { url } });
  expect(requests).toMatchObject([{ headers: { "x-token": secret } }]);
  recording.facts.sealedSecret = { chainId: "notify", headers: { "x-token": secret } };
}

/** The chain's second revision mends it, so a replay gets through. */
async function fillDeadLetter(gateway, recording) {
  const checking = (script) => chain({ check: transform(script), save: SAVE }, ["check>save"]);
  const device = await deviceOn(gateway, checking("throw new Error('not yet');"), "mended");
  await gateway.upload(device, { rejected: 7 });
  await expect.poll(() => gateway.api.get("/api/dead-letters")).toMatchObject({ totalElements: 1 });
  await gateway.api.put("/api/chains/mended", forReadings(checking("return { msg };")));
  recording.facts.deadLetter = { data: device.data, values: { rejected: 7 } };
}

async function fillImportedChain(api, recording) {
  const { id } = await api.post("/api/ruleChain", { name: "Imported" });
  const node = {
    type: "org.thingsboard.rule.engine.telemetry.TbMsgTimeseriesNode",
    name: "Save",
    configuration: { defaultTTL: 0 },
    additionalInfo: { layoutX: 10, layoutY: 20 },
  };
  await api.post("/api/ruleChain/metadata", { ruleChainId: id, firstNodeIndex: 0, nodes: [node] });
  recording.ask("admin", `/api/ruleChain/${id.id}/metadata`);
}

export async function fillChains(gateway, recording) {
  await load(gateway, chain({ usual: ["flow", { targetId: "default" }] }, [], { root: true }), "root");
  await fillSecret(gateway, recording);
  await fillDeadLetter(gateway, recording);
  await fillImportedChain(gateway.api, recording);
  const chains = ["root", "notify", "mended"].map((id) => `/api/chains/${id}`);
  recording.ask("admin", "/api/chains?sortProperty=name", ...chains, "/api/dead-letters");
}
