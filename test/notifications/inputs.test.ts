import { writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { launch, run, until } from "../support/process.js";
import { freePort, listen } from "../desktop/support/targets.js";

const gateway = await startGateway({ queue: "redis" });
const texts =
  (name, server = gateway) =>
  async () =>
    (await server.api.get(`/api/channels/${name}/messages`)).data
      .map(({ source, text }) => `${source}=${text}`)
      .reverse();
const statusOf = (name) => async () => (await gateway.api.get(`/api/channel-connections/${name}`)).status;

/** Follows Home Assistant's documented WebSocket API. */
async function startHomeAssistant(token) {
  const server = createServer();
  const sockets = new WebSocketServer({ server, path: "/api/websocket" });
  const [states, subscriptions] = [new Map(), new Map()];
  const send = (socket, message) => socket.send(JSON.stringify(message));
  sockets.on("connection", (socket) => {
    send(socket, { type: "auth_required", ha_version: "2026.1.0" });
    socket.on("message", (data) => {
      const { type, id, access_token } = JSON.parse(data);
      if (type === "auth")
        return send(
          socket,
          access_token === token
            ? { type: "auth_ok" }
            : { type: "auth_invalid", message: "Invalid password" },
        );
      if (type === "subscribe_events") subscriptions.set(socket, id);
      send(socket, {
        id,
        type: "result",
        success: true,
        result: type === "get_states" ? [...states.values()] : null,
      });
    });
  });
  const drop = () => sockets.clients.forEach((socket) => socket.terminate());
  cleanUp(drop);
  const set = (entity_id, state) => {
    const new_state = { entity_id, state, attributes: { unit_of_measurement: "°C" } };
    const data = { entity_id, old_state: states.get(entity_id) ?? null, new_state };
    states.set(entity_id, new_state);
    for (const [socket, id] of subscriptions)
      send(socket, { id, type: "event", event: { event_type: "state_changed", data } });
  };
  return { port: await listen(server), set, drop, subscriptions };
}

test("a Home Assistant entity posts its state and each change, also across a lost connection", async () => {
  const { api } = gateway;
  const home = await startHomeAssistant("long-lived");
  home.set("sensor.hall", "20.5");
  const connection = { type: "homeAssistant", host: "127.0.0.1", port: home.port, tls: false };
  await api.put("/api/channel-connections/home", { ...connection, accessToken: "stale" });
  expect((await api.post("/api/channel-connections/home/test")).error).toContain("refused the token");
  await api.put("/api/channel-connections/home", { ...connection, accessToken: "long-lived" });
  await api.put("/api/channels/hall", { homeAssistant: [{ connection: "home", entityId: "sensor.hall" }] });
  await expect.poll(statusOf("home")).toBe("connected");

  home.set("sensor.attic", "30");
  for (const state of ["20.5", "21"]) home.set("sensor.hall", state);
  await expect.poll(texts("hall")).toEqual(["sensor.hall=20.5 °C", "sensor.hall=21 °C"]);
  home.drop();
  await until(() => home.subscriptions.size === 2);
  home.set("sensor.hall", "unavailable");
  await expect
    .poll(texts("hall"))
    .toEqual(["sensor.hall=20.5 °C", "sensor.hall=21 °C", "sensor.hall=unavailable"]);

  expect(await api.post("/api/channel-connections/home/test")).toEqual({ ok: true });
  expect((await api.call("DELETE", "/api/channel-connections/home")).status).toBe(409);
  expect(JSON.stringify(await gateway.sql("SELECT * FROM channel_connection"))).not.toContain("long-lived");
  await api.delete("/api/channels/hall");
});

test("topic patterns read an outside broker once, and another process takes over without a gap", async () => {
  const [port, config] = [await freePort(), `${await scratchFolder()}/mosquitto.conf`];
  await writeFile(config, `listener ${port} 127.0.0.1\nallow_anonymous true\n`);
  const broker = launch("mosquitto", ["-c", config], { env: { PATH: `${process.env.PATH}:/usr/sbin` } });
  await until(() => broker.stderr.includes("running"));
  const publish = (topic, text, ...flags) =>
    run("mosquitto_pub", ["-h", "127.0.0.1", "-p", port, "-q", "1", "-t", topic, "-m", text, ...flags]);
  await publish("home/hall/temperature", "19", "-r");

  await gateway.api.put("/api/channel-connections/broker", { type: "mqtt", host: "127.0.0.1", port });
  const mqtt = ["home/+/temperature", "alerts/#"].map((topic) => ({ connection: "broker", topic }));
  await gateway.api.put("/api/channels/home", { mqtt });
  await expect.poll(statusOf("broker")).toBe("connected");
  const second = await gateway.another();
  await publish("home/hall/humidity", "50");
  await publish("alerts/a/b", "smoke");
  await expect.poll(texts("home")).toEqual(["home/hall/temperature=19", "alerts/a/b=smoke"]);

  await gateway.stop();
  await publish("alerts", "meanwhile");
  await expect
    .poll(texts("home", second))
    .toEqual(["home/hall/temperature=19", "alerts/a/b=smoke", "alerts=meanwhile"]);
  await publish("alerts", "last");
  await expect.poll(async () => (await texts("home", second)()).slice(3)).toEqual(["alerts=last"]);

  const huge = `${await scratchFolder()}/huge`;
  await writeFile(huge, "€".repeat(2_000_000));
  await run("mosquitto_pub", ["-h", "127.0.0.1", "-p", port, "-q", "1", "-t", "alerts", "-f", huge]);
  await publish("alerts", "after");
  await expect
    .poll(async () => (await texts("home", second)()).slice(4))
    .toEqual([`alerts=${"€".repeat(16_383)}…`, "alerts=after"]);
});
