import { z } from "zod";
import { bool, named, text, texts } from "./common.js";
import { displayText } from "../json/stringify.js";

const MOST_FRAME_BYTES = 1 << 20;
const maxFrameLength = z.int().min(1).max(MOST_FRAME_BYTES).default(65_536);
const kilobytes = z.int().min(1).max(4096).default(64);

const framing = z.discriminatedUnion("type", [
  z.strictObject({
    type: z.literal("TEXT"),
    maxFrameLength,
    messageSeparator: z.string().min(1).max(64).default("SYSTEM_LINE_SEPARATOR"),
    stripDelimiter: z.boolean().default(true),
  }),
  z.strictObject({ type: z.literal("JSON"), maxFrameLength }),
  z
    .strictObject({
      type: z.literal("BINARY"),
      maxFrameLength,
      lengthFieldOffset: z.int().min(0).default(0),
      lengthFieldLength: z.literal([1, 2, 3, 4, 8]),
      lengthAdjustment: z.int().default(0),
      initialBytesToStrip: z.int().min(0).default(0),
      byteOrder: z.enum(["BIG_ENDIAN", "LITTLE_ENDIAN"]).default("BIG_ENDIAN"),
    })
    .refine(
      (binary) => binary.lengthFieldOffset + binary.lengthFieldLength <= binary.maxFrameLength,
      "the length field must lie within maxFrameLength",
    ),
]);

export const converterFields = {
  language: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["js", "javascript", "tbel"]))
    .transform((name) => (name === "tbel" ? "tbel" : "js"))
    .pipe(z.enum(["js", "tbel"]))
    .default("js"),
  script: z.string().min(1).describe("The body of a function."),
};
export type ConverterSource = z.infer<z.ZodObject<typeof converterFields>>;

/** Stored format. The server adds the checks of `admission`. */
export const Integration = named(
  "Integration",
  z.strictObject({
    name: z.string().optional(),
    type: z.literal("TCP").default("TCP"),
    enabled: z.boolean().default(true),
    port: z.int().min(1).max(65_535).default(10_560),
    admission: z.object({ secret: text.optional(), addresses: texts.optional(), open: bool.optional() }),
    framing: framing.prefault({ type: "TEXT" }),
    socket: z
      .strictObject({
        backlog: z.int().min(1).max(65_535).default(128),
        receiveBufferKb: kilobytes,
        sendBufferKb: kilobytes,
        keepAlive: z.boolean().default(true),
        noDelay: z.boolean().default(true),
        quietMs: z.int().min(50).max(3_600_000).default(5000),
        idleSeconds: z.int().min(0).max(604_800).default(0),
      })
      .prefault({}),
    uplink: z.strictObject(converterFields, {
      error: ({ code }) =>
        code === "invalid_type" ? 'must be a converter, such as {"script": "return …"}' : undefined,
    }),
    downlink: z
      .strictObject({
        ...converterFields,
        cacheSize: z.int().min(1).max(1000).default(100),
        cacheTtlMinutes: z.number().positive().max(43_200).default(1440),
      })
      .optional(),
    metadata: z
      .record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(displayText).pipe(text))
      .default({}),
    maxDevices: z.int().min(0).max(1_000_000).default(1000),
  }),
);
export type Integration = z.infer<typeof Integration>;
