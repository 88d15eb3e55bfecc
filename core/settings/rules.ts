import { z } from "zod";
import { tryJson } from "../json/value.js";
import { oneOf, optional, type Setting, text, url, wholeNumber } from "./kinds.js";

const variables = z.string().transform(tryJson).pipe(z.record(z.string(), z.unknown()));

export const RULE_SETTINGS = {
  outboundPrivate: {
    env: "TIDEGATE_OUTBOUND_PRIVATE",
    doc: "Which tenants' chains and probes may call loopback and private addresses: `default`, `all` or `none`.",
    preset: "default",
    ...oneOf("default", "all", "none"),
  },
  ruleModules: {
    env: "TIDEGATE_RULE_MODULES",
    doc: "JavaScript modules that add node types and hooks. They run with the server's rights.",
    whenUnset: "none",
    ...optional(text("paths with commas between them")),
  },
  ruleGlobals: {
    env: "TIDEGATE_RULE_GLOBALS",
    doc: "Values that every tenant's chains see as `global`.",
    preset: "{}",
    expects: "a JSON object",
    schema: variables,
  },
  scriptTimeoutMs: {
    env: "TIDEGATE_SCRIPT_TIMEOUT_MS",
    doc: "Longest call of a rule node's script. The process does nothing else meanwhile.",
    preset: "500",
    ...wholeNumber(10, 2000),
  },
  smtpUrl: {
    env: "TIDEGATE_SMTP_URL",
    doc: "Mail server for `sendEmail` nodes that name none, as `smtp://user:password@host:587`.",
    whenUnset: "each node names its own",
    isSecret: true,
    ...optional(url("smtp", "smtps")),
  },
} satisfies Record<string, Setting>;
