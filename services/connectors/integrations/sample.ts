import { z } from "zod";
import { invalid } from "../../../core/errors.js";

export const sampleBytesFields = {
  text: z.string().optional(),
  hex: z.string().optional(),
  base64: z.string().optional(),
};

/** Hex may be written as `30 11`, `0x3011` or `\x30\x11`. */
export function sampleBytes({ text, hex, base64 }: z.output<z.ZodObject<typeof sampleBytesFields>>): Buffer {
  if ([text, hex, base64].filter((given) => given !== undefined).length !== 1)
    throw invalid("Give the sample in one way: as text, hex or base64.");
  if (text !== undefined) return Buffer.from(text);
  if (base64 !== undefined) {
    if (!/^[\w+/\s-]*={0,2}\s*$/.test(base64)) throw invalid("The sample is not base64.");
    return Buffer.from(base64, "base64");
  }
  const digits = hex!.replace(/[\\0]x|[\s,:]/gi, "");
  if (digits.length % 2 !== 0 || /[^\da-f]/i.test(digits))
    throw invalid("The sample is not hex.", "Write two digits for each byte.");
  return Buffer.from(digits, "hex");
}
