import { z } from "zod";
import { isPlainFilter } from "../net/topics.js";
import { type Setting, wholeNumber, yesOrNo } from "./kinds.js";

export const BROKER_SETTINGS = {
  mqttAnonymous: {
    env: "TIDEGATE_MQTT_ANONYMOUS",
    doc: "Admit MQTT clients with no login, to the default tenant's plain topics only.",
    preset: "false",
    ...yesOrNo,
  },
  mqttAnonymousTopics: {
    env: "TIDEGATE_MQTT_ANONYMOUS_TOPICS",
    doc: "The plain topics that they may publish and subscribe to.",
    preset: "#",
    expects: "topic filters outside the device API, with commas between them",
    schema: z
      .string()
      .transform((list) => list.split(",").map((filter) => filter.trim()))
      .refine((filters) => filters.every(isPlainFilter)),
  },
  mqttSessionSeconds: {
    env: "TIDEGATE_MQTT_SESSION_SECONDS",
    doc: "Longest that a session on plain topics is kept while its client is away.",
    preset: "604800",
    ...wholeNumber(1, 2 ** 32 - 1),
  },
  mqttMaxQueued: {
    env: "TIDEGATE_MQTT_MAX_QUEUED",
    doc: "Most messages that wait for one kept session. Further ones are dropped.",
    preset: "10000",
    ...wholeNumber(1, 10_000_000),
  },
  mqttMaxQueuedBytes: {
    env: "TIDEGATE_MQTT_MAX_QUEUED_BYTES",
    doc: "The same limit in bytes.",
    preset: String(2 ** 24),
    ...wholeNumber(1024, 2 ** 40),
  },
  mqttMaxRetained: {
    env: "TIDEGATE_MQTT_MAX_RETAINED",
    doc: "Most retained messages of one tenant.",
    preset: "100000",
    ...wholeNumber(0, 10_000_000),
  },
} satisfies Record<string, Setting>;
