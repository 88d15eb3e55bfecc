import { createProfile } from "../../fleet/setup.js";
import { unique } from "../../support/accounts.js";
import { until } from "../../support/process.js";
import { publish, rawMqtt } from "../../support/raw-mqtt.js";

export const profileWith = (plainTopics) => ({ profileData: { configuration: { plainTopics } } });

/** A device of a new profile with these patterns. */
export async function deviceWith(api, publish = ["#"], subscribe = publish, fields = {}) {
  const profile = await createProfile(api, profileWith({ publish, subscribe }));
  return { ...(await api.createDevice({ deviceProfileId: profile.id, ...fields })), profile };
}

export const KEPT = { clean: false, properties: { sessionExpiryInterval: 600 } };

/** A raw client that has logged in. Messages gather in `inbox`, and are not acknowledged unasked. */
export async function plainClient(gateway, device, fields = {}, version = 5) {
  const raw = await rawMqtt(gateway, version);
  const connack = await raw.logIn(device, { clientId: unique("client"), ...fields });
  let lastId = 0;
  const take = (isWanted) =>
    until(() => {
      const at = raw.received.findIndex(isWanted);
      return at >= 0 && raw.received.splice(at, 1)[0];
    });
  const ask = (packet) => {
    const messageId = ++lastId;
    raw.send({ ...packet, messageId });
    return take((answer) => answer.messageId === messageId && !["publish", "pubrel"].includes(answer.cmd));
  };
  const client = {
    ...raw,
    connack,
    ask,
    take: (cmd) => take((packet) => packet.cmd === cmd),
    inbox: () => raw.received.filter(({ cmd }) => cmd === "publish"),
    /** Gives the reason code. */
    subscribe: async (topic, options = {}, properties?) =>
      (await ask({ cmd: "subscribe", subscriptions: [{ topic, qos: 1, ...options }], properties }))
        .granted[0],
    publish: async (topic, payload, more = {}) =>
      (await ask(publish(0, payload, { topic, ...more }))).reasonCode,
    /** The payloads up to `last`, each acknowledged. What has not come by then is not coming. */
    async payloadsUntil(last) {
      const payloads = [];
      while (payloads.at(-1) !== last) {
        const { payload, qos, messageId } = await client.take("publish");
        if (qos === 1) raw.send({ cmd: "puback", messageId });
        payloads.push(String(payload));
      }
      return payloads;
    },
    async leave(more = {}) {
      raw.send({ cmd: "disconnect", ...more });
      await raw.closed;
    },
  };
  return client;
}
