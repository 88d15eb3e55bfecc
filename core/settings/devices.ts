import { port, wholeNumber, type Setting } from "./kinds.js";

export const DEVICE_SETTINGS = {
  mqttPort: { env: "TIDEGATE_MQTT_PORT", doc: "Port for MQTT over TCP.", preset: "1883", ...port },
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
  maxDeviceConnections: {
    env: "TIDEGATE_MAX_DEVICE_CONNECTIONS",
    doc: "Most connections of one device to one process. One more ends the oldest.",
    preset: "8",
    ...wholeNumber(1, 10_000),
  },
} satisfies Record<string, Setting>;
