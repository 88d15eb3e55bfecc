import type { MqttClient } from "mqtt";
import { randomUUID } from "node:crypto";
import { z } from "zod";
import { withDeadline } from "../../../core/pacing/async.js";
import { invalid, quoted } from "../../../core/errors.js";
import { bytesOf, type Message } from "../../../core/message.js";
import type { TlsOptions } from "../../../platform/outbound/outbound.js";
import { callOutside, OUTSIDE_FAILURE, retryFields } from "../../calls/call.js";
import { KeptConnections } from "../../calls/kept-connections.js";
import { withPacketLimit } from "../../../platform/net/packet-limit.js";
import { defineNode, type NodeHandler } from "../../node.js";
import { inField, templateSyntax, textField } from "../parts/fields.js";
import { serverAddress } from "../parts/server-address.js";
import { tlsFields, tlsOf } from "../parts/tls.js";
import { warnOfUnused } from "../parts/unused.js";
import { payloadOf } from "../parts/payload.js";

interface Request {
  broker: { host: string; port: number; tls: TlsOptions | undefined; timeoutMs: number };
  session: {
    clientId: string | undefined;
    username: string | undefined;
    password: string | undefined;
    clean: boolean;
    protocolVersion: 3 | 4 | 5;
  };
  hasOwnSuffix: boolean;
  topic: string;
  payload: Pick<Message, "data" | "dataType">;
  qos: 0 | 1 | 2;
  retain: boolean;
  messageId: string;
  /** Absent in a call that an older version stored. */
  callId?: string;
}

const VERSIONS = { MQTT_3_1: 3, MQTT_3_1_1: 4, MQTT_5: 5 } as const;
const SECURE_SCHEMES = ["ssl", "tls", "mqtts"];

const clients = new KeptConnections<MqttClient>((client) => client.end(true));

export const mqttClient = defineNode({
  type: "mqttClient",
  doc: "Publishes the data to an MQTT broker. With MQTT 5, the message's id is the user property `messageId`, and the call's own is `callId`.",
  config: z.object({
    server: z.string().describe("`host:port`, or `mqtts://host:port` for TLS."),
    topic: z.string().min(1).default("/device/msg").describe("A template."),
    qos: z.int().min(0).max(2).default(0).describe("With 0, the broker confirms nothing."),
    retain: z.boolean().default(false).describe("Publish as a retained message."),
    username: z.string().optional().describe("For the broker."),
    password: z.string().optional().describe("For the broker."),
    clientId: z.string().optional().describe("Without it, a random one."),
    appendClientIdSuffix: z
      .boolean()
      .default(false)
      .describe("Add a random ending, so that several processes can connect."),
    cleanSession: z.boolean().default(true).describe("Start without an earlier session."),
    protocolVersion: z
      .enum(["MQTT_3_1", "MQTT_3_1_1", "MQTT_5"])
      .default("MQTT_3_1_1")
      .describe("The version to speak."),
    connectTimeoutSec: z
      .number()
      .positive()
      .max(50)
      .default(10)
      .describe("For connecting, and for the broker's confirmation."),
    parseToPlainText: z
      .boolean()
      .default(false)
      .describe("Send data that is a JSON string without its quotes."),
    templateSyntax,
    ...tlsFields,
    ...retryFields,
  }),
  outputs: { Success: "Unchanged.", Failure: OUTSIDE_FAILURE },
  isSelfContained: true,
  create(config, environment) {
    const isSecure = SECURE_SCHEMES.some((scheme) => config.server.startsWith(`${scheme}://`));
    const { scheme, host, port } = inField("server", () =>
      serverAddress(config.server, isSecure ? 8883 : 1883),
    );
    if (!isSecure && !["", "tcp", "mqtt"].includes(scheme))
      throw invalid(`server: the scheme ${quoted(scheme)} is not supported.`);
    const topicOf = textField("topic", config.topic, config.templateSyntax);
    const { caCert, cert, insecureSkipVerify } = config;
    const hasTls = isSecure || (!environment.isImported && Boolean(caCert || cert));
    if (!hasTls)
      warnOfUnused(environment, { caCert, cert, insecureSkipVerify }, "without `mqtts://` in server");
    if (!config.clientId)
      warnOfUnused(environment, { "cleanSession: false": !config.cleanSession }, "without a clientId");
    const fixed = {
      broker: {
        host,
        port,
        tls: hasTls ? tlsOf(config) : undefined,
        timeoutMs: config.connectTimeoutSec * 1000,
      },
      session: {
        clientId: config.clientId || undefined,
        username: config.username || undefined,
        password: config.password || undefined,
        clean: config.cleanSession || !config.clientId,
        protocolVersion: VERSIONS[config.protocolVersion],
      },
      hasOwnSuffix: config.appendClientIdSuffix,
      qos: config.qos as Request["qos"],
      retain: config.retain,
    };
    const call = callOutside<Request>("mqttClient", config, environment);
    const handle: NodeHandler = (message, _batch, visit) => {
      const topic = topicOf(message, visit);
      if (topic === "" || /[#+\0]/.test(topic) || Buffer.byteLength(topic) > 65_535)
        throw invalid(`${quoted(topic)} is not a topic that can be published to.`);
      return call({
        ...fixed,
        topic,
        payload: payloadOf(message, config.parseToPlainText),
        messageId: message.id,
        callId: randomUUID(),
      });
    };
    return { handle, errorKey: environment.isImported ? "error" : undefined };
  },
  async perform(
    { broker, session, hasOwnSuffix, topic, payload, qos, retain, messageId, callId }: Request,
    { tenantId, services },
  ) {
    const inTime = <T>(work: Promise<T>): Promise<T> =>
      withDeadline(
        work,
        broker.timeoutMs,
        () => new Error(`The broker did not answer within ${broker.timeoutMs} ms.`),
      );
    const connect = async (forget: () => void): Promise<MqttClient> => {
      const mqtt = await import("mqtt");
      const socket = await services.outbound.connect({ tenantId, ...broker }, broker);
      const clientId =
        session.clientId && !hasOwnSuffix
          ? session.clientId
          : `${session.clientId ?? "tidegate"}_${randomUUID().slice(0, 8)}`;
      const protocolId = session.protocolVersion === 3 ? "MQIsdp" : "MQTT";
      // It subscribes to nothing, so no payload is expected.
      const stream = withPacketLimit(socket, 0);
      const client = new mqtt.MqttClient(() => stream, {
        ...session,
        clientId,
        protocolId,
        reconnectPeriod: 0,
      });
      const connected = new Promise<MqttClient>((resolve, reject) => {
        client
          .on("connect", () => resolve(client))
          .on("error", reject)
          .on("close", () => {
            forget();
            reject(new Error("The broker closed the connection."));
          });
      });
      return inTime(connected).catch((error: unknown) => {
        client.end(true);
        throw error;
      });
    };
    const userProperties = { messageId, ...(callId && { callId }) };
    const properties = session.protocolVersion === 5 ? { userProperties } : undefined;
    await clients.use([tenantId, broker, session, hasOwnSuffix], connect, (client) =>
      inTime(client.publishAsync(topic, bytesOf(payload), { qos, retain, properties })),
    );
    return {};
  },
});
