import { RATE_FORM, rateText } from "../pacing/rate-limit.js";
import { optional, text, port, wholeNumber, type Setting } from "./kinds.js";

const file = optional(text("a file"));
const rateLimit = { whenUnset: "none", ...optional(text(RATE_FORM, rateText)) };

export const DEVICE_SETTINGS = {
  mqttPort: { env: "TIDEGATE_MQTT_PORT", doc: "Port for MQTT over TCP.", preset: "1883", ...port },
  wsPort: {
    env: "TIDEGATE_WS_PORT",
    doc: "Port for MQTT over WebSocket, at `/mqtt`.",
    preset: "8084",
    ...port,
  },
  coapPort: { env: "TIDEGATE_COAP_PORT", doc: "UDP port for CoAP.", preset: "5683", ...port },
  tcpPort: { env: "TIDEGATE_TCP_PORT", doc: "Port for lines over raw TCP.", preset: "10500", ...port },
  tlsCert: {
    env: "TIDEGATE_TLS_CERT",
    doc: "PEM file with the server's certificate chain. With it, the three TLS ports listen.",
    whenUnset: "no TLS",
    ...file,
  },
  tlsKey: {
    env: "TIDEGATE_TLS_KEY",
    doc: "PEM file with its private key.",
    whenUnset: "in the certificate's file",
    ...file,
  },
  tlsCa: {
    env: "TIDEGATE_TLS_CA",
    doc: "PEM file with the authorities that must have signed a device's certificate.",
    whenUnset: "any certificate that is stored for a device",
    ...file,
  },
  mqttsPort: { env: "TIDEGATE_MQTTS_PORT", doc: "Port for MQTT over TLS.", preset: "8883", ...port },
  wssPort: { env: "TIDEGATE_WSS_PORT", doc: "Port for MQTT over secure WebSocket.", preset: "8085", ...port },
  httpsPort: {
    env: "TIDEGATE_HTTPS_PORT",
    doc: "Port for all that the HTTP port serves, over TLS.",
    preset: "8443",
    ...port,
  },
  maxPayloadBytes: {
    env: "TIDEGATE_MAX_PAYLOAD_BYTES",
    doc: "Largest payload that a device may send.",
    preset: String(2 ** 20),
    ...wholeNumber(64, 2 ** 26),
  },
  maxDepth: {
    env: "TIDEGATE_MAX_DEPTH",
    doc: "Deepest nesting of JSON in a payload.",
    preset: "64",
    ...wholeNumber(3, 200),
  },
  maxPoints: {
    env: "TIDEGATE_MAX_POINTS",
    doc: "Most points in one payload.",
    preset: "10000",
    ...wholeNumber(1, 500_000),
  },
  maxKeys: {
    env: "TIDEGATE_MAX_KEYS",
    doc: "Most telemetry keys of one device or other entity, and most attributes in each of its scopes.",
    preset: "10000",
    ...wholeNumber(1, 10_000_000),
  },
  maxDeviceConnections: {
    env: "TIDEGATE_MAX_DEVICE_CONNECTIONS",
    doc: "Most connections of one device to one process. One more ends the oldest.",
    preset: "8",
    ...wholeNumber(1, 10_000),
  },
  rateLimitMessages: {
    env: "TIDEGATE_RATE_LIMIT_MESSAGES",
    doc: "Limit for each device on messages other than uploads, such as `200:1,6000:60` (count:seconds).",
    ...rateLimit,
  },
  rateLimitTelemetryMessages: {
    env: "TIDEGATE_RATE_LIMIT_TELEMETRY_MESSAGES",
    doc: "Limit for each device on uploads of telemetry and attributes.",
    ...rateLimit,
  },
  rateLimitTelemetryPoints: {
    env: "TIDEGATE_RATE_LIMIT_TELEMETRY_POINTS",
    doc: "Limit for each device on the points in them.",
    ...rateLimit,
  },
  failedLoginsPerMinute: {
    env: "TIDEGATE_FAILED_LOGINS_PER_MINUTE",
    doc: "Failed device logins from one address before its unknown credentials must wait their turn.",
    preset: "120",
    ...wholeNumber(1, 1_000_000),
  },
  maxGatewayDevices: {
    env: "TIDEGATE_MAX_GATEWAY_DEVICES",
    doc: "Most devices behind one gateway.",
    preset: "10000",
    ...wholeNumber(1, 1_000_000),
  },
  maxHeldBytes: {
    env: "TIDEGATE_MAX_HELD_BYTES",
    doc: "Most bytes of dead letters that one gateway, topic mapping or integration may have for devices that it may not write to or create.",
    preset: "134217728",
    ...wholeNumber(1024, 2 ** 40),
  },
  inactivityTimeoutMs: {
    env: "TIDEGATE_INACTIVITY_TIMEOUT_MS",
    doc: "Silence after which a device is inactive, unless it has the server attribute `inactivityTimeout`.",
    preset: "600000",
    ...wholeNumber(100, 2 ** 40),
  },
  rpcAckTimeoutMs: {
    env: "TIDEGATE_RPC_ACK_TIMEOUT_MS",
    doc: "How long a device may take to acknowledge a persistent command before it is sent again.",
    preset: "10000",
    ...wholeNumber(100, 3_600_000),
  },
  clientRpcTimeoutMs: {
    env: "TIDEGATE_CLIENT_RPC_TIMEOUT_MS",
    doc: "How long a device's own call waits for the rule chain's answer.",
    preset: "60000",
    ...wholeNumber(100, 3_600_000),
  },
  coapAckTimeoutMs: {
    env: "TIDEGATE_COAP_ACK_TIMEOUT_MS",
    doc: "CoAP's ACK_TIMEOUT: the first of five doubling waits for an acknowledgement.",
    preset: "2000",
    ...wholeNumber(10, 60_000),
  },
  maxPackageBytes: {
    env: "TIDEGATE_MAX_PACKAGE_BYTES",
    doc: "Largest firmware or software package.",
    preset: String(2 ** 31),
    ...wholeNumber(1, 2 ** 40),
  },
} satisfies Record<string, Setting>;
