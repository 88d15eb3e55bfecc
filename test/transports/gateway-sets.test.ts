import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { numbers } from "../support/limits.js";

const gateway = await startGateway({ env: { TIDEGATE_MAX_GATEWAY_DEVICES: "300" } });
const { api } = gateway;

// Each admission, of one device or of many, ends with this statement.
await gateway.sql(
  `CREATE SEQUENCE admissions;
   CREATE FUNCTION count_admission() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM nextval(''admissions''); RETURN NULL; END';
   CREATE TRIGGER counted AFTER UPDATE OF last_gateway_id ON device FOR EACH STATEMENT EXECUTE FUNCTION count_admission()`,
);

async function admissionsOf(work) {
  const next = async () => (await gateway.sql("SELECT nextval('admissions') AS n"))[0].n;
  const before = await next();
  await work();
  return (await next()) - before - 1;
}

const count = async (from, values) => (await gateway.sql(`SELECT count(*) FROM ${from}`, values))[0].count;

async function newGateway() {
  const device = await api.createDevice({ additionalInfo: { gateway: true } });
  const connect = async () => {
    const client = await gateway.connect(device, { protocolVersion: 5 });
    const send = (topic, body) =>
      client.publishAsync(`v1/gateway/${topic}`, JSON.stringify(body), { qos: 1 });
    return { client, send };
  };
  return { device, connect };
}

test("children are created, connected again and disconnected in sets", async () => {
  const [{ device, connect }, names] = [await newGateway(), numbers(300).map((n) => `child ${n}`)];
  const connected = () =>
    count("device JOIN device_state ON id = device_id WHERE last_gateway_id = $1 AND is_connected", [
      device.id,
    ]);
  const first = await connect();
  const connectAll = () =>
    Promise.all(names.map((name, n) => first.send("connect", { device: name, type: `kind ${n % 2}` })));
  expect(await admissionsOf(connectAll)).toBeLessThan(30);
  await expect.poll(connected).toBe(300);
  expect(await count("device JOIN device_profile p ON p.id = profile_id WHERE p.name = 'kind 1'")).toBe(150);
  await first.client.endAsync();
  await expect.poll(connected).toBe(0);

  const second = await connect();
  const readings = Object.fromEntries(names.map((name, n) => [name, [{ n }]]));
  expect(await admissionsOf(() => second.send("telemetry", readings))).toBe(2);
  const stored = "device JOIN telemetry_latest ON id = entity_id WHERE name = 'child ' || value";
  await expect.poll(() => count(stored)).toBe(300);
});

test("one device's refusal, and the limit, hold within a set", async () => {
  const [{ device, connect }, stranger] = [await newGateway(), await api.createDevice()];
  const names = [stranger.name, "", ...numbers(305).map((n) => `many ${n}`)];
  const { send } = await connect();
  await expect(
    send("telemetry", Object.fromEntries(names.map((name) => [name, [{ m: 1 }]]))),
  ).rejects.toThrow(/Not authorized/);
  await expect.poll(() => count("telemetry_latest WHERE key = 'm'")).toBe(300);
  expect(await count("device WHERE name LIKE 'many %'")).toBe(300);
  await expect.poll(() => api.get(`/api/device/${device.id}/held`)).toMatchObject({ totalMessages: 6 });
});
