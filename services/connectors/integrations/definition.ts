import { isIP } from "node:net";
import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { type Framing, separatorBytes } from "../../../core/framing/framing.js";
import { displayText } from "../../../core/json/stringify.js";
import { getKey } from "../../../core/json/value.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import { converterFields } from "./converter.js";

const MOST_FRAME_BYTES = 1 << 20;
const NAMED_SEPARATORS: Record<string, string> = { SYSTEM_LINE_SEPARATOR: "\n", NUL_DELIMITER: "\0" };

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

const addressOrRange = z.string().refine((text) => {
  const [, address = "", bits = "0"] = /^([^/%]+)(?:\/(\d+))?$/.exec(text) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}, "must be an IP address, or a range such as 10.0.0.0/8");

const WHO_MAY_SEND = 'must say who may send: a "secret", a list of "addresses", or "open": true';

const admission = z
  .strictObject(
    {
      secret: z
        .string()
        .regex(/^\S(.{0,253}\S)?$/, "must be up to 255 characters on one line, without spaces around them")
        .optional(),
      addresses: z.array(addressOrRange).min(1).max(1000).optional(),
      open: z.boolean().optional(),
    },
    { error: ({ input }) => (input === undefined ? WHO_MAY_SEND : undefined) },
  )
  .refine(({ secret, addresses, open }) => secret ?? addresses ?? open, WHO_MAY_SEND)
  .refine(
    ({ secret, addresses, open }) => !(open && (secret ?? addresses)),
    '"open" cannot go with a secret or addresses',
  );

/** Stored format. */
export const integrationDefinition = z.strictObject({
  name: z.string().optional(),
  type: z.literal("TCP").default("TCP"),
  enabled: z.boolean().default(true),
  port: z.int().min(1).max(65_535).default(10_560),
  admission,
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
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(displayText))
    .default({}),
  maxDevices: z.int().min(0).max(1_000_000).default(1000),
});

export type Integration = z.output<typeof integrationDefinition>;

export function parseIntegration(document: unknown): Integration {
  const parsed = integrationDefinition.safeParse(document);
  if (!parsed.success) throw invalid(`The integration is not valid: ${describeIssues(parsed.error)}`);
  return parsed.data;
}

export function framingOf({ framing }: Integration): Framing {
  const maxLength = framing.maxFrameLength;
  switch (framing.type) {
    case "TEXT": {
      const separator = separatorBytes(
        getKey(NAMED_SEPARATORS, framing.messageSeparator) ?? framing.messageSeparator,
      );
      return { kind: "separated", maxLength, separator, strips: framing.stripDelimiter };
    }
    case "JSON":
      return { kind: "json", maxLength };
    case "BINARY":
      return {
        kind: "length",
        maxLength,
        offset: framing.lengthFieldOffset,
        size: framing.lengthFieldLength,
        adjustment: framing.lengthAdjustment,
        strip: framing.initialBytesToStrip,
        isLittleEndian: framing.byteOrder === "LITTLE_ENDIAN",
      };
  }
}
