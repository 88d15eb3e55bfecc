import { once } from "node:events";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import mqtt from "mqtt";
import { CoapClient } from "node-coap-client";
import { Agent, fetch } from "undici";
import { cleanUp } from "../support/cleanup.js";
import { until } from "../support/process.js";

// One device, with the same abilities on each transport, so that one suite can try them all.

const ME = "v1/devices/me";
const text = (payload) =>
  typeof payload === "string" || Buffer.isBuffer(payload) ? payload : JSON.stringify(payload);

/** `link.publish` gives "ok" or the cause of a refusal; downlinks gather in `link.inbox`. */
function overTopics(link) {
  let lastId = 0;
  const ask = async (topic, replyTopic, payload) => {
    await link.publish(topic, payload);
    return (await until(() => link.inbox.find((message) => message.topic === replyTopic))).payload;
  };
  const askJson = async (family, payload) =>
    JSON.parse(
      await ask(`${ME}/${family}/request/${++lastId}`, `${ME}/${family}/response/${lastId}`, payload),
    );
  const watch = async (filter, pattern, read) => {
    await link.subscribe(filter);
    return () => link.inbox.filter(({ topic }) => pattern.test(topic)).map(read);
  };
  return {
    post: (feature, payload) => link.publish(`${ME}/${feature}`, payload),
    requestAttributes: (keys) => askJson("attributes", keys),
    call: (request) => askJson("rpc", request),
    watchAttributes: () => watch(`${ME}/attributes`, /me\/attributes$/, ({ payload }) => JSON.parse(payload)),
    watchCommands: () =>
      watch(`${ME}/rpc/request/+`, /rpc\/request/, ({ topic, payload }) => ({
        id: Number(topic.split("/").at(-1)),
        ...JSON.parse(payload),
      })),
    answer: (id, payload) => link.publish(`${ME}/rpc/response/${id}`, payload),
    chunk: async (size, n) =>
      link.binary(
        await ask(
          `v2/fw/request/${++lastId}/chunk/${n}`,
          `v2/fw/response/${lastId}/chunk/${n}`,
          String(size),
        ),
      ),
    provision: async (request) => JSON.parse(await ask("/provision/request", "/provision/response", request)),
  };
}

export async function mqttLink(url, options) {
  const client = await mqtt.connectAsync(url, { reconnectPeriod: 0, ...options }, false);
  cleanUp(() => client.end(true));
  const [inbox, closed] = [[], new Promise((resolve) => client.once("close", () => resolve("closed")))];
  client
    .on("error", () => {})
    .on("message", (topic, payload, { qos }) => inbox.push({ topic, payload, qos }));
  return {
    client,
    inbox,
    binary: (payload) => payload,
    publish: (topic, payload) =>
      Promise.race([
        client.publishAsync(topic, text(payload), { qos: 1 }).then(
          () => "ok",
          (error) => error.message,
        ),
        closed,
      ]),
    subscribe: (filter, qos = 1) => client.subscribeAsync(filter, { qos }),
  };
}

export async function tcpLink(gateway, token) {
  const socket = connect({ host: "127.0.0.1", port: gateway.ports.tcp }).on("error", () => {});
  cleanUp(() => socket.destroy());
  const [inbox, answers] = [[], []];
  createInterface({ input: socket })
    .on("error", () => {})
    .on("line", (line) => {
      if (/^(OK|ERR)/.test(line)) answers.push(line);
      else inbox.push({ topic: line.split(" ")[0], payload: line.slice(line.indexOf(" ") + 1) });
    });
  await once(socket, "connect");
  const say = async (line) => {
    socket.write(`${line}\n`);
    return (await until(() => answers.shift())).replace(/^OK$/, "ok");
  };
  const login = await say(token);
  if (login !== "ok") throw new Error(login);
  return {
    socket,
    inbox,
    binary: (payload) => Buffer.from(payload, "base64"),
    publish: (topic, payload) => say(`${topic} ${String(text(payload))}`),
    subscribe: async () => {},
  };
}

/** `request` gives `{ isOk, body }`; `watch` calls back with each body that is pushed. */
function overRequests(request, watch) {
  const post = async (feature, payload) => {
    const { isOk, body } = await request("post", feature, text(payload));
    return isOk ? "ok" : String(body);
  };
  const gather = async (feature) => {
    const pushed = [];
    await watch(feature, (body) => body.length > 2 && pushed.push(JSON.parse(body)));
    return () => pushed;
  };
  return {
    post,
    async requestAttributes(keys) {
      const { isOk, body } = await request(
        "get",
        `attributes?${Object.entries(keys)
          .map(([name, list]) => `${name}=${String(list)}`)
          .join("&")}`,
      );
      return isOk ? JSON.parse(body) : {};
    },
    call: async (payload) => JSON.parse((await request("post", "rpc", text(payload))).body),
    watchAttributes: () => gather("attributes"),
    watchCommands: () => gather("rpc"),
    answer: (id, payload) => post(`rpc/${id}`, payload),
    chunk: async (size, n) => (await request("get", `firmware?size=${size}&chunk=${n}`)).body,
    provision: async (payload) => JSON.parse((await request("post", "", text(payload))).body),
  };
}

function overHttp(base, token, ca) {
  const dispatcher = new Agent({ connect: { ca } });
  cleanUp(() => dispatcher.destroy());
  const request = async (method, path, body) => {
    const response = await fetch(`${base}/api/v1/${token}/${path}`, { method, body, dispatcher });
    return { isOk: response.ok, body: Buffer.from(await response.arrayBuffer()) };
  };
  return overRequests(request, (feature, onPush) => {
    const poll = async () => {
      for (let polls = 0; polls < 100; polls++) {
        const { isOk, body } = await request("get", feature === "rpc" ? "rpc" : "attributes/updates");
        if (isOk) onPush(body);
      }
    };
    poll().catch(() => {});
  });
}

function overCoap(gateway, token) {
  const url = (path) => `coap://127.0.0.1:${gateway.ports.coap}/api/v1/${token}${path && "/"}${path}`;
  cleanUp(() => CoapClient.reset());
  const request = async (method, path, body) => {
    const { code, payload } = await CoapClient.request(url(path), method, body && Buffer.from(body));
    return { isOk: code.major === 2, body: payload ?? Buffer.alloc(0) };
  };
  return overRequests(
    request,
    (feature, onPush) =>
      new Promise(
        (resolve) =>
          void CoapClient.observe(url(feature), "get", ({ payload }) => resolve(onPush(payload ?? ""))),
      ),
  );
}

const overMqtt = (scheme, protocolVersion) => async (gateway, username, ca) =>
  overTopics(
    await mqttLink(`${scheme}://127.0.0.1:${gateway.ports[scheme]}/mqtt`, { username, protocolVersion, ca }),
  );

export const DRIVERS = {
  "MQTT 3.1.1": overMqtt("mqtt", 4),
  "MQTT 5 over TLS": overMqtt("mqtts", 5),
  "MQTT 5 over WS": overMqtt("ws", 5),
  "MQTT 3.1.1 over WSS": overMqtt("wss", 4),
  HTTP: (gateway, token) => overHttp(gateway.url, token),
  HTTPS: (gateway, token, ca) => overHttp(`https://127.0.0.1:${gateway.ports.https}`, token, ca),
  CoAP: overCoap,
  TCP: async (gateway, token) => overTopics(await tcpLink(gateway, token)),
};
