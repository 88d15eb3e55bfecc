import { z } from "zod";
import { tryJson } from "../json/value.js";
import { oneOf, optional, type Setting, text, url, wholeNumber } from "./kinds.js";

const variables = z.string().transform(tryJson).pipe(z.record(z.string(), z.unknown()));

export const RUN_MAX_BYTES = 32 * 2 ** 20;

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
    doc: "Longest call of a rule node's script. Its thread does nothing else meanwhile.",
    preset: "500",
    ...wholeNumber(10, 2000),
  },
  batchBudgetMs: {
    env: "TIDEGATE_BATCH_BUDGET_MS",
    doc: "How long one tenant's slow nodes may hold up the others before its messages move to the slow lane.",
    preset: "50",
    ...wholeNumber(5, 60_000),
  },
  backlogMaxBytes: {
    env: "TIDEGATE_BACKLOG_MAX_BYTES",
    doc: "Size of a slow tenant's backlog at which its devices wait.",
    preset: String(2 ** 28),
    ...wholeNumber(2 ** 16, 2 ** 50),
  },
  runMaxBytes: {
    env: "TIDEGATE_RUN_MAX_BYTES",
    doc: "Most that one message may grow to in a chain, with its copies, calls and writes. It then becomes a dead letter.",
    preset: String(RUN_MAX_BYTES),
    ...wholeNumber(2 ** 16, 2 ** 30),
  },
  runTimeoutMs: {
    env: "TIDEGATE_RUN_TIMEOUT_MS",
    doc: "Longest that one message may run between two waits. It then becomes a dead letter.",
    preset: "10000",
    ...wholeNumber(100, 3_600_000),
  },
  engineThreads: {
    env: "TIDEGATE_ENGINE_THREADS",
    doc: "Threads that run the rule engine. With 0 it shares the thread that holds the connections.",
    whenUnset: "half the cores, from 1 to 4, and fewer if PostgreSQL is short of connections",
    ...optional(wholeNumber(0, 16)),
  },
  engineHeapMb: {
    env: "TIDEGATE_ENGINE_HEAP_MB",
    doc: "Most JavaScript memory of one engine thread. One that needs more is started anew.",
    preset: "384",
    ...wholeNumber(64, 65_536),
  },
  engineStallSeconds: {
    env: "TIDEGATE_ENGINE_STALL_SECONDS",
    doc: "An engine thread that is stuck for this long is started anew. A node that only waits gets six times as long.",
    preset: "10",
    ...wholeNumber(1, 3600),
  },
  maxWaitingCalls: {
    env: "TIDEGATE_MAX_WAITING_CALLS",
    doc: "Most calls to the outside that wait for one tenant. Further messages leave their node on Failure.",
    preset: "1000000",
    ...wholeNumber(1, 1_000_000_000),
  },
  maxWaitingCallBytes: {
    env: "TIDEGATE_MAX_WAITING_CALL_BYTES",
    doc: "The same limit in bytes. One node may fill half of it.",
    preset: String(2 ** 32),
    ...wholeNumber(1024, 2 ** 50),
  },
  deadLetterDays: {
    env: "TIDEGATE_DEAD_LETTER_DAYS",
    doc: "Dead letters are deleted when they are this many days old.",
    whenUnset: "kept until they are replayed or discarded",
    ...optional(wholeNumber(1, 36_500)),
  },
  clearedAlarmDays: {
    env: "TIDEGATE_CLEARED_ALARM_DAYS",
    doc: "Alarms are deleted this many days after they were cleared.",
    whenUnset: "kept until they are deleted",
    ...optional(wholeNumber(1, 36_500)),
  },
  pileupWarning: {
    env: "TIDEGATE_PILEUP_WARNING",
    doc: "The log, `/health` and the overview warn from this many waiting calls, dead letters or cleared alarms.",
    preset: "50000",
    ...wholeNumber(1, 1_000_000_000),
  },
  smtpUrl: {
    env: "TIDEGATE_SMTP_URL",
    doc: "Mail server for `sendEmail` nodes that name none, as `smtp://user:password@host:587`.",
    whenUnset: "each node names its own",
    isSecret: true,
    ...optional(url("smtp", "smtps")),
  },
} satisfies Record<string, Setting>;
