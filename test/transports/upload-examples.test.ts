import { writeFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { shell } from "../support/process.js";

const gateway = await startGateway();
const { api } = gateway;

const everyType =
  '{"text":"on","flag":true,"level":42.0,"count":73,"nested":{"list":[1,2,3],"inner":{"a":"b"}}}';
const everyValue = {
  text: "on",
  flag: true,
  level: 42,
  count: 73,
  nested: { list: [1, 2, 3], inner: { a: "b" } },
};

const mosquitto = (flags) => (feature, argument, isFile) =>
  `mosquitto_pub ${flags} -h 127.0.0.1 -p ${gateway.ports.mqtt} -t "v1/devices/me/${feature}" -u "$TOKEN" ${isFile ? "-f" : "-m"} ${argument}`;

const clients = {
  "mosquitto_pub 3.1": mosquitto("-V mqttv31 -q 1"),
  "mosquitto_pub 3.1.1, QoS 0": mosquitto(""),
  "mosquitto_pub 3.1.1, QoS 1": mosquitto("-q 1"),
  "mosquitto_pub 3.1.1, QoS 2": mosquitto("-q 2"),
  "mosquitto_pub 5, QoS 0": mosquitto("-V mqttv5"),
  "mosquitto_pub 5, QoS 1": mosquitto("-V mqttv5 -q 1"),
  "mosquitto_pub 5, QoS 2": mosquitto("-V mqttv5 -q 2"),
  curl: (feature, argument, isFile) =>
    `curl -sS --fail-with-body ${gateway.url}/api/v1/$TOKEN/${feature} --data ${isFile ? "@" : ""}${argument}`,
};

describe.each(Object.entries(clients))("%s, typed in a shell", (_name, commandFor) => {
  async function send(feature, argument, file?) {
    const [device, cwd] = [await api.createDevice(), await scratchFolder()];
    if (file) await writeFile(`${cwd}/${argument}`, file);
    const result = await shell(commandFor(feature, argument, Boolean(file)), {
      cwd,
      env: { TOKEN: device.token },
    });
    expect(result).toMatchObject({ status: 0, stderr: "" });
    return device;
  }

  test.each([['{"temperature":25}'], ['"{"temperature":25}"']])("telemetry %s", async (argument) => {
    const device = await send("telemetry", argument);
    await expect.poll(() => api.latest(device)).toEqual({ temperature: 25 });
  });

  test("an object from a file", async () => {
    const device = await send("telemetry", "object.json", everyType.replaceAll(",", ",\n  "));
    await expect.poll(() => api.latest(device)).toEqual(everyValue);
    expect((await api.get(`${device.data}/values/timeseries?keys=level`)).level[0].value).toBe("42.0");
  });

  test("an array from a file, whose elements share a time", async () => {
    const device = await send("telemetry", "array.json", '[{"door":"shut"}, {"lit":true}]');
    await expect.poll(() => api.latest(device)).toEqual({ door: "shut", lit: true });
    const { door, lit } = await api.get(`${device.data}/values/timeseries`);
    expect(door[0].ts).toBe(lit[0].ts);
  });

  test("a timestamp from a file", async () => {
    const device = await send("telemetry", "stamped.json", `{"ts": 1451649600512, "values": ${everyType}}`);
    await expect.poll(() => api.latest(device)).toEqual(everyValue);
    expect(await api.history(device, "count")).toEqual([{ ts: 1451649600512, value: 73 }]);
  });

  test("attributes whose quotes the shell eats", async () => {
    const device = await send("attributes", '"{"model": "value1", "spare": true}"');
    await expect.poll(() => api.attributes(device)).toEqual({ model: "value1", spare: true });
  });

  test("attributes from a file", async () => {
    const device = await send("attributes", "attributes.json", everyType);
    await expect.poll(() => api.attributes(device)).toEqual(everyValue);
  });
});
