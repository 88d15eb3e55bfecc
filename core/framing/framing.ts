import type { Framer } from "./framer.js";
import { JsonFramer } from "./json.js";
import { type LengthField, LengthFramer } from "./length.js";
import { SeparatedFramer } from "./separated.js";

export type Framing = { maxLength: number } & (
  | { kind: "separated"; separator: Buffer; strips: boolean }
  | { kind: "json" }
  | ({ kind: "length" } & LengthField)
);

export function createFramer(framing: Framing): Framer {
  switch (framing.kind) {
    case "separated":
      return new SeparatedFramer(framing.maxLength, framing.separator, framing.strips);
    case "json":
      return new JsonFramer(framing.maxLength);
    case "length":
      return new LengthFramer(framing.maxLength, framing);
  }
}

export const lines = (maxLength: number): Framing => ({
  kind: "separated",
  maxLength,
  separator: Buffer.from("\n"),
  strips: true,
});

/** Text as it is, or bytes written as `0x0D0A`. */
export const separatorBytes = (text: string): Buffer =>
  /^0x([\da-f]{2})+$/i.test(text) ? Buffer.from(text.slice(2), "hex") : Buffer.from(text);

/** Why bytes that made no frame are worth a word, if they are: white space after the last line is not. */
export function describeLeftover(framing: Framing, rest: Buffer, when: string): string | undefined {
  if (framing.kind === "length" ? rest.length === 0 : !/[^\0\s]/.test(rest.toString("latin1")))
    return undefined;
  const hint = framing.kind === "separated" ? " Each frame must end with the separator." : "";
  return `${rest.length} bytes made no whole frame, and were dropped ${when}.${hint}`;
}
