import { oneOf, type Setting } from "./kinds.js";

export const RULE_SETTINGS = {
  outboundPrivate: {
    env: "TIDEGATE_OUTBOUND_PRIVATE",
    doc: "Which tenants' chains and probes may call loopback and private addresses: `default`, `all` or `none`.",
    preset: "default",
    ...oneOf("default", "all", "none"),
  },
} satisfies Record<string, Setting>;
