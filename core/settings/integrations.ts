import { z } from "zod";
import type { Setting } from "./kinds.js";

export type PortRanges = [first: number, last: number][];

const portRanges = z
  .string()
  .regex(/^(none|\d+(-\d+)?(\s*,\s*\d+(-\d+)?)*)$/)
  .transform((text): PortRanges =>
    Array.from(text.matchAll(/(\d+)(?:-(\d+))?/g), ([, first, last = first]) => [
      Number(first),
      Number(last),
    ]),
  )
  .refine((ranges) => ranges.every(([first, last]) => first >= 1 && first <= last && last <= 65_535));

export const INTEGRATION_SETTINGS = {
  inletPorts: {
    env: "TIDEGATE_INLET_PORTS",
    doc: "Ports that administrators may open for integrations and rule endpoints.",
    preset: "1024-65535",
    expects: 'ports and ranges such as "9090,10560-10600", or "none"',
    schema: portRanges,
  },
} satisfies Record<string, Setting>;
