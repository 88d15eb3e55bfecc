import { z } from "zod";
import { bool, EntityId, int, named, number, text, textOrNull, time, uuid } from "./common.js";
import { NodeTime } from "./rules.js";
import { probeDefinition } from "../probes/definition.js";
import { PROBE_STATUSES } from "../probes/state.js";
import { LISTENERS, type ListenerName } from "../settings/listeners.js";

const status = z.enum(PROBE_STATUSES);
const share = number.nullable();

export const CheckResult = z.object({
  ts: time.describe("When the check began."),
  ok: bool,
  latencyMs: number,
  statusCode: int.optional(),
  error: text.optional(),
});
export type CheckResult = z.infer<typeof CheckResult>;

export const ProbeJson = named(
  "Probe",
  z.object({
    name: text,
    type: z.literal("probe"),
    ...probeDefinition.shape,
    status,
    consecutiveFailures: int,
    lastCheck: CheckResult.nullable(),
    deviceId: uuid,
  }),
);
export type ProbeJson = z.infer<typeof ProbeJson>;

export const ProbeInfo = named(
  "ProbeInfo",
  ProbeJson.extend({ uptime: z.object({ day: share, week: share, month: share }) }),
);
export type ProbeInfo = z.infer<typeof ProbeInfo>;

export const StoredChange = named(
  "ProbeChange",
  z.object({ ts: time, status, previous: status, error: textOrNull }),
);
export type StoredChange = z.infer<typeof StoredChange>;

const pileups = z.object({
  waitingCalls: int.describe("Calls to the outside that have no answer yet."),
  oldestCallMs: int.describe("How long the oldest of them has waited."),
  deadLetters: int,
  clearedAlarms: int,
});
export type Pileups = z.infer<typeof pileups>;

const failingCalls = z.object({
  chainId: text,
  nodeId: text,
  nodeType: text,
  error: text.describe("Of the last attempt that failed."),
  ts: time,
});
export type FailingCalls = z.infer<typeof failingCalls>;

const tenantFigures = z.object({
  devices: int,
  connectedDevices: int,
  activeDevices: int,
  openAlarms: int,
  criticalAlarms: int,
  probes: int,
  failingProbes: int,
  ...pileups.shape,
  failingCalls: z
    .array(failingCalls)
    .describe("Up to 20 nodes whose calls have failed and wait for a retry."),
  backlog: z
    .object({
      messages: int,
      bytes: int,
      lagMs: int,
      isFull: bool.describe("Uploads are held up until it has shrunk."),
      slowestNode: NodeTime.nullable(),
    })
    .nullable()
    .describe("Present while the tenant's messages wait their turn because its chains are slow."),
  lastHeard: z.array(z.object({ id: EntityId, name: text, ts: time })),
});
export type TenantFigures = z.infer<typeof tenantFigures>;

const serverFigures = z.object({
  storedMessages: int.describe(
    "Grows by one for each telemetry message that enters history. A crash or a retried batch makes it skip.",
  ),
  queueBytes: int,
  queueLagMs: int.describe(
    "How long the oldest message in the queue, or in a slow tenant's backlog, has waited.",
  ),
  ...pileups.shape,
});
export type ServerFigures = z.infer<typeof serverFigures>;

export const Figures = named(
  "Overview",
  z.object({
    ts: time,
    tenant: tenantFigures.nullable(),
    server: serverFigures.nullable(),
    warnings: z
      .array(text)
      .describe("What piles up: in the whole server if its figures are given, else in the tenant."),
  }),
);
export type Figures = z.infer<typeof Figures>;

export const ListenerPorts = named(
  "ListenerPorts",
  z.partialRecord(z.enum(Object.keys(LISTENERS) as ListenerName[]), int),
);
