import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { isPlainFilter, isValidFilter, overlaps } from "../../../core/net/topics.js";
import { inField } from "../../nodes/parts/fields.js";
import { serverAddress } from "../../nodes/parts/server-address.js";
import { tlsFields, tlsOf } from "../../nodes/parts/tls.js";
import type { Dispatcher } from "../dispatcher.js";
import { defineEndpoint, type Stop } from "../kind.js";
import { bodyOf } from "../replies.js";
import type { Router } from "../router.js";
import { type Publish, type RemoteBroker, RemoteSubscriber } from "./mqtt-remote.js";

/** The topic filter, without a `$share/group/` before it. */
type Route = string;

/** As `server`, it names Tidegate's own broker. */
const LOCAL = "local";
const SECURE_SCHEME = /^(ssl|tls|mqtts):\/\//;

const config = z.object({
  server: z.string().default("127.0.0.1:1883"),
  username: z.string().optional(),
  password: z.string().optional(),
  qos: z.int().min(0).max(2).default(0),
  clientId: z.string().optional(),
  cleanSession: z.boolean().default(false),
  maxReconnectInterval: z.number().min(0).max(3600).default(60),
  ...tlsFields,
});

type Config = z.output<typeof config>;

function remoteOf(options: Config): RemoteBroker {
  const isSecure = SECURE_SCHEME.test(options.server);
  const { scheme, host, port } = inField("server", () =>
    serverAddress(options.server, isSecure ? 8883 : 1883),
  );
  if (!isSecure && !["", "tcp", "mqtt"].includes(scheme))
    throw invalid(`server: the scheme ${quoted(scheme)} is not supported.`);
  const { username, password, clientId } = options;
  return {
    host,
    port,
    tls: isSecure || options.caCert || options.cert ? tlsOf(options) : undefined,
    session: {
      username: username || undefined,
      password: password || undefined,
      clientId: clientId || undefined,
      clean: options.cleanSession || !clientId,
    },
    // With QoS 2, the client would confirm before the queue holds the message.
    qos: options.qos === 0 ? 0 : 1,
    longestPauseMs: (options.maxReconnectInterval || 60) * 1000,
  };
}

/** Resolves once the queue holds the message, or it was refused for good, with a diagnostic. */
async function take(
  routers: Router<Route>[],
  { topic, payload }: { topic: string; payload: Buffer },
  dispatcher: Dispatcher<Route>,
  publish: Publish,
): Promise<void> {
  // A kept session still has the subscriptions of routers that were removed.
  if (routers.length === 0)
    dispatcher.diagnose("not_found", `No router takes the topic ${quoted(topic)}.`, payload);
  const sent = routers.map((router) =>
    dispatcher.send(router, { bytes: payload, dataType: "JSON", type: topic, metadata: { topic } }),
  );
  const answer = async ({ replies }: (typeof sent)[number]): Promise<void> => {
    for (const reply of await replies) {
      const { responseTopic, responseQos } = reply.message.metadata;
      if (!responseTopic) continue;
      if (/[+#]/.test(responseTopic))
        throw invalid(`The responseTopic ${quoted(responseTopic)} holds a wildcard.`);
      await publish(responseTopic, bodyOf(reply), responseQos === "2" ? 2 : responseQos === "1" ? 1 : 0);
    }
  };
  for (const each of sent) answer(each).catch((error: unknown) => dispatcher.refuse(error));
  for (const { queued, isRefused } of sent) if (!(await isRefused)) await queued;
}

async function subscribeLocally(dispatcher: Dispatcher<Route>): Promise<Stop> {
  const { broker } = dispatcher.services;
  const { id, tenantId } = dispatcher.inlet;
  const publish: Publish = (topic, payload, qos) =>
    broker.publish({ tenantId, message: { topic, payload, qos, retain: false } });
  const ends: Stop[] = [];
  const stop = async (): Promise<void> => {
    for (const end of ends) await Promise.resolve(end()).catch(() => undefined);
  };
  try {
    for (const [at, router] of dispatcher.routers.entries()) {
      const wanted = { tenantId, name: `endpoint ${id} ${router.id}`, filter: router.route };
      ends.push(
        await broker.subscribe(
          wanted,
          (message) => take([dispatcher.routers[at]!], message, dispatcher, publish),
          (cause, { payload }) => dispatcher.diagnose("queue_full", cause, payload),
        ),
      );
    }
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}

export const mqtt = defineEndpoint<Config, Route>({
  names: ["mqtt"],
  role: "transport",
  config,
  hasFixedSources: true,
  route({ path }, options) {
    const filter = path.replace(/^\$share\/[^/]+\//, "");
    if (options.server !== LOCAL) remoteOf(options);
    if (!isValidFilter(filter)) throw invalid(`from.path: ${quoted(path)} is not a topic filter.`);
    if (options.server === LOCAL && !isPlainFilter(filter))
      throw invalid(`from.path: ${quoted(path)} is too long, or belongs to the device API.`);
    return filter;
  },
  async start(options, dispatcher) {
    if (options.server === LOCAL) return subscribeLocally(dispatcher);
    const subscriber = new RemoteSubscriber(remoteOf(options), dispatcher, (message, publish) =>
      take(
        dispatcher.routers.filter(({ route }) => overlaps(route, message.topic)),
        message,
        dispatcher,
        publish,
      ),
    );
    subscriber.start();
    return () => subscriber.stop();
  },
});
