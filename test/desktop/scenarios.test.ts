// The two examples, with real processes throughout.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { ROOT, run } from "../support/process.js";
import { createDesk } from "./support/desk.js";
import { startDunst } from "./support/dunst.js";
import { freePort } from "./support/targets.js";

const gateway = await startGateway();
const { api } = gateway;
const example = (name) => join(ROOT, "examples", name);

async function setUp(name, channel) {
  const laptop = await api.createDevice();
  const desk = await createDesk(undefined, []);
  const [notifications, ...commands] = await Promise.all([
    startDunst(desk),
    gateway.cli("channel", "set", channel, "--subscriber", laptop.name),
    gateway.cli("rules", "put", example(`${name}/chain.yaml`)),
  ]);
  expect(commands.map(({ status, stderr }) => [status, stderr])).toEqual([
    [0, ""],
    [0, ""],
  ]);
  return {
    laptop,
    desk,
    notifications,
    start: () => desk.start("--server", gateway.mqttUrl, "--token", laptop.token),
  };
}

test("80 °C from mosquitto_pub becomes a notification in dunst", async () => {
  const { notifications, start } = await setUp("overheating", "alerts");
  const boiler = await api.createDevice({ name: "-boiler <b>\\n" });
  await start();
  for (const temperature of [21, 80]) {
    const message = ["-t", "v1/devices/me/telemetry", "-m", JSON.stringify({ temperature })];
    await run("mosquitto_pub", [
      "-h",
      "127.0.0.1",
      "-p",
      gateway.ports.mqtt,
      "-q",
      "1",
      "-u",
      boiler.token,
      ...message,
    ]);
  }
  await expect.poll(notifications).toEqual([["alerts", "-boiler &lt;b&gt;\\n is at 80 °C"]]);
  expect(await api.latest(boiler)).toEqual({ temperature: 80 });
});

test("a killed service fails its probe, a rule restarts it, and the channel tells both", async () => {
  const { laptop, desk, notifications, start } = await setUp("self-healing", "ops");
  const port = await freePort();
  for (const file of ["config.json", "shop.mjs"])
    desk.write(file, readFileSync(example(`self-healing/${file}`), "utf8").replaceAll("3900", port));
  const pid = async () => Number(await (await fetch(`http://127.0.0.1:${port}/pid`)).text());
  const tools = async () => (await api.attributes(laptop)).tools;
  const isWell = { Shop: { state: "running", port }, "Shop health": { state: "healthy" } };
  await start();
  await expect.poll(tools).toMatchObject(isWell);

  // On a busy machine the probe may have failed once already, while the service started.
  const told = async () => (await notifications()).slice(-2);
  const first = await pid();
  process.kill(first, "SIGKILL");
  await expect.poll(tools).toMatchObject({ "Shop health": { state: "failing" } });
  await expect.poll(told).toEqual([
    ["ops", "Shop health is failing; restarting Shop"],
    ["ops", "Shop health has recovered"],
  ]);
  await expect.poll(tools).toMatchObject(isWell);
  expect(await pid()).not.toBe(first);
  expect((await api.history(laptop, "probe.Shop health.latency")).length).toBeGreaterThan(1);
});
