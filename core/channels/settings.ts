import { z } from "zod";
import { portNumber } from "../probes/definition.js";
import { isValidFilter } from "../net/topics.js";
import { channelDisplay } from "./display.js";
import { channelName, PROVIDERS } from "./message.js";

/** Null is unlimited. */
const limit = (preset: number, most: number): z.ZodDefault<z.ZodNullable<z.ZodInt>> =>
  z.int().min(1).max(most).nullable().default(preset);

export const channelSettings = channelDisplay.extend({
  enabled: z.boolean().default(true),
  retentionCount: limit(1000, 1e9),
  retentionDays: limit(30, 36_500),
  providers: z
    .array(z.enum(PROVIDERS))
    .max(20)
    .default([...PROVIDERS]),
  /** Webhook requests per minute. */
  rateLimit: z.int().min(1).max(1e6).default(100),
  cors: z.boolean().default(false),
  mqtt: z
    .array(
      z.strictObject({
        connection: channelName,
        topic: z
          .string()
          .max(1000)
          .refine(isValidFilter, "must be a topic, with + or a last # for whole levels"),
      }),
    )
    .max(100)
    .default([]),
  homeAssistant: z
    .array(
      z.strictObject({
        connection: channelName,
        entityId: z
          .string()
          .max(255)
          .regex(/^\w+\.\w+$/, "must be like sensor.temperature"),
        showUnit: z.boolean().default(true),
      }),
    )
    .max(100)
    .default([]),
});

const host = z
  .string()
  .trim()
  .regex(
    /^([\w.-]+|\[?[\da-f:.]*:[\da-f:.]*:[\da-f:.]*\]?)$/i,
    "must be a host alone, without scheme or port",
  );

export const connectionSettings = z.discriminatedUnion("type", [
  z.object({
    type: z.literal("mqtt"),
    builtIn: z
      .boolean()
      .optional()
      .describe("Read this server's own plain topics; the other fields are unused."),
    host: host.default("localhost"),
    port: portNumber.default(1883),
    username: z.string().max(1000).optional(),
    tls: z.boolean().default(false),
    insecureTls: z.boolean().default(false),
  }),
  z.object({
    type: z.literal("homeAssistant"),
    host: host.default("homeassistant.local"),
    port: portNumber.default(8123),
    tls: z.boolean().default(true),
    insecureTls: z.boolean().default(false),
  }),
]);

export type ChannelSettings = z.output<typeof channelSettings>;
export type ConnectionSettings = z.output<typeof connectionSettings>;
