import { isIP } from "node:net";
import { z } from "zod";
import { Integration } from "../../../core/contracts/integration.js";
import { invalid } from "../../../core/errors.js";
import { type Framing, separatorBytes } from "../../../core/framing/framing.js";
import { getKey } from "../../../core/json/value.js";
import { describeIssues } from "../../../core/schemas/validation.js";

const NAMED_SEPARATORS: Record<string, string> = { SYSTEM_LINE_SEPARATOR: "\n", NUL_DELIMITER: "\0" };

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
export const integrationDefinition = Integration.extend({ admission });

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
