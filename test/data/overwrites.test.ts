import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { mqttLink } from "../transports/drivers.js";
import { createProfile, share } from "../fleet/setup.js";
import { codesOf, sparePort, tell } from "../connectors/support.js";
import { chain, deviceOn, pause } from "../rules/support.js";
import { unique } from "../support/accounts.js";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";

const gateway = await startGateway();
const { api } = gateway;

const named = async (name) => {
  const json = await api.get(`/api/tenant/devices?deviceName=${name}`);
  return { id: json.id.id, json, data: `/api/plugins/telemetry/DEVICE/${json.id.id}` };
};

describe("a replayed message", () => {
  const script = (jsScript) => ["jsFilter", { jsScript }];

  /** Its chain saves shared attributes, and deletes `mode` for telemetry. Until `replay`, `late` fails a message. */
  async function failingDevice(saving = {}) {
    const id = unique("chain");
    const put = (gate) =>
      api.put(
        `/api/chains/${id}`,
        chain(
          {
            gate: script(gate),
            type: ["msgTypeSwitch"],
            save: ["saveAttributes", { scope: "SHARED_SCOPE", ...saving }],
            drop: ["deleteAttributes", { scope: "SHARED_SCOPE", keys: ["mode"] }],
            keep: ["saveTimeseries"],
          },
          ["gate>type:True", "type>save:Post attributes", "type>drop:Post telemetry", "drop>keep"],
        ),
      );
    await put(`if (msg.late) throw new Error("${id}"); return true;`);
    const [{ uuid }] = await gateway.sql(
      "SELECT id AS uuid FROM entity WHERE type = 'RULE_CHAIN' ORDER BY created_time DESC",
    );
    const profile = await createProfile(api, { defaultRuleChainId: { entityType: "RULE_CHAIN", id: uuid } });
    const device = await api.createDevice({ deviceProfileId: profile.id });
    return {
      device,
      send: (values) => gateway.upload(device, values, "attributes"),
      stored: () => api.attributes(device, "SHARED_SCOPE"),
      async fail(values, feature = "attributes") {
        await gateway.upload(device, { ...values, late: true }, feature);
        await until(async () => (await api.get(`/api/dead-letters?textSearch=${id}`)).totalElements);
      },
      async replay() {
        await put("return true;");
        await api.post("/api/dead-letters/replay", { textSearch: id });
      },
    };
  }

  test("stores what is still current, and tells the device only of that", async () => {
    const { device, send, stored, fail, replay } = await failingDevice();
    await fail({ mode: "old", set: "old", gone: "old" });
    await send({ mode: "new" });
    await share(api, device, { set: "new" });
    await api.delete(`${device.data}/SHARED_SCOPE?keys=gone`);
    await expect.poll(stored).toEqual({ mode: "new", set: "new" });
    const link = await mqttLink(gateway.mqttUrl, { username: device.token });
    await link.subscribe("v1/devices/me/attributes");
    await replay();
    await expect.poll(stored).toEqual({ mode: "new", set: "new", late: true });
    expect(JSON.parse((await until(() => link.inbox[0])).payload)).toEqual({ late: true });
  });

  test("yields to a newer message that repeated the stored value", async () => {
    const { send, stored, fail, replay } = await failingDevice({ updateAttributesOnlyOnValueChange: true });
    await send({ mode: "on" });
    await fail({ mode: "off" });
    await send({ mode: "on", n: 1 });
    await expect.poll(stored).toEqual({ mode: "on", n: 1 });
    await replay();
    await expect.poll(stored).toEqual({ mode: "on", n: 1, late: true });
  });

  test("deletes no newer attribute, and replaces no newer latest value", async () => {
    const { device, send, stored, fail, replay } = await failingDevice();
    await fail({ t: 1 }, "telemetry");
    await api.post(`${device.data}/timeseries/ANY`, { t: 2 });
    await send({ mode: "new" });
    await expect.poll(stored).toEqual({ mode: "new" });
    await replay();
    await expect.poll(() => api.latest(device)).toEqual({ t: 2, late: true });
    expect(await stored()).toEqual({ mode: "new" });
  });

  test("is the only one to yield: a burst of readings does not outrank what follows it", async () => {
    const { device, send, stored } = await failingDevice();
    await gateway.upload(
      device,
      Array.from({ length: 900 }, (_, t) => ({ t })),
    );
    await send({ mode: "after" });
    await expect.poll(stored).toEqual({ mode: "after" });
    await gateway.sql("UPDATE attribute SET last_update_ts = now_ms() + 86400000 WHERE entity_id = $1", [
      device.id,
    ]);
    await send({ mode: "after a wrong clock" });
    await expect.poll(stored).toEqual({ mode: "after a wrong clock" });
  });
});

test("a delayed message does not overwrite a newer attribute", async () => {
  const device = await deviceOn(
    gateway,
    chain(
      {
        slow: ["jsFilter", { jsScript: "return msg.late === true;" }],
        wait: pause(1500),
        save: ["saveAttributes", { scope: "CLIENT_SCOPE", isTypeChecked: false }],
      },
      ["slow>wait:True", "slow>save:False", "wait>save"],
    ),
  );
  await gateway.upload(device, { mode: "old", late: true });
  await gateway.upload(device, { mode: "new" });
  await expect.poll(() => api.attributes(device, "CLIENT_SCOPE")).toEqual({ mode: "new", late: true });
});

describe("an import", () => {
  const bulk = (kind, types, file, update) =>
    api.post(`/api/${kind}/bulk_import`, {
      file,
      mapping: { columns: types.map((type) => ({ type })), delimiter: ",", header: false, update },
    });
  const columns = ["NAME", "TYPE", "LABEL", "ACCESS_TOKEN"];

  test("without update leaves a device and an asset that exist as they are", async () => {
    const device = await api.createDevice({ label: "mine" });
    const asset = await api.post("/api/asset", { name: device.name, label: "mine" });
    for (const kind of ["device", "asset"])
      expect(await bulk(kind, columns, `${device.name},other,theirs,stolen`, false)).toMatchObject({
        created: 0,
        updated: 0,
        errorsList: [expect.stringMatching(/^Line 1: .* exists already/)],
      });
    expect((await named(device.name)).json).toEqual(device.json);
    expect(await api.get(`/api/asset/${asset.id.id}`)).toEqual(asset);
    expect((await gateway.upload(device, { t: 1 })).status).toBe(200);
  });

  test.each([false, true])("with update %s keeps the first of two rows with one name", async (update) => {
    const name = unique("twin");
    expect(await bulk("device", columns, `${name},,A,${name}-1\n${name},,B,${name}-2`, update)).toMatchObject(
      {
        created: 1,
        updated: 0,
        errorsList: [expect.stringMatching(/^Line 2: The name .* is on line 1 too/)],
      },
    );
    expect((await gateway.upload({ token: `${name}-1` }, { t: 1 })).status).toBe(200);
  });

  test("drops a no-break space around a name, and names one inside it", async () => {
    const file = join(await scratchFolder(), "blanks.csv");
    await writeFile(file, 'name,label\n\u00a0around\u00a0,a\n"\u00a0quoted\u00a0",b\nin\u00a0side,c\n');
    const { stdout, stderr } = await gateway.cli("import-devices", file);
    expect(stdout + stderr).toMatch(/Line 4: the name .* no-break .* like this: 1\./);
    for (const name of ["around", "quoted"]) expect((await named(name)).json.name).toBe(name);
  });

  test("gives devices their gateway and customer", async () => {
    const file = join(await scratchFolder(), "site.csv");
    await writeFile(
      file,
      "name,gateway,gateway name,customer,token\nfreezer,,hub,Acme,\nlost,,hob,Nobody,\nplain,,freezer,,\nhub,true,,Acme,hub-token\n",
    );
    const { stdout, stderr } = await gateway.cli("import-devices", file);
    expect(stdout).toContain("Created 2 devices and updated 0. Bad rows: 2.");
    expect(stderr).toMatch(
      /Line 3: No gateway is named "hob"[^]*Line 4: The device "freezer" is not a gateway/,
    );
    const { data: customers } = await api.get("/api/customers");
    expect(customers.map(({ title }) => title)).toEqual(["Acme"]);
    const freezer = await named("freezer");
    expect(freezer.json.customerId).toEqual(customers[0].id);
    const hub = await mqttLink(gateway.mqttUrl, { username: "hub-token", protocolVersion: 5 });
    expect(await hub.publish("v1/gateway/telemetry", { freezer: [{ t: -18 }] })).toBe("ok");
    await expect.poll(() => api.latest(freezer)).toEqual({ t: -18 });
  });
});

test("a device has one allowance for the device API and integrations together", async () => {
  const rateLimits = { telemetryMessages: "2:3600" };
  const profile = await createProfile(api, { profileData: { configuration: { rateLimits } } });
  const [device, port] = [await api.createDevice({ deviceProfileId: profile.id }), await sparePort()];
  await api.put("/api/integrations/shared", {
    port,
    admission: { addresses: ["127.0.0.1"] },
    framing: { type: "TEXT" },
    uplink: { script: `return { deviceName: "${device.name}", telemetry: { t: 2 } };` },
  });
  expect((await gateway.upload(device, { t: 1 })).status).toBe(200);
  await tell(port, "a\nb\n");
  await expect.poll(() => codesOf(api, "/api/integrations/shared")).toEqual(["rate_limited"]);
  expect((await gateway.upload(device, { t: 3 })).status).toBe(429);
});
