import { z } from "zod";
import { ATTRIBUTE_SCOPES, ENTITY_TYPES } from "../../core/entity.js";
import { parseJson } from "../../core/json/parse.js";
import { checked, NAME_MISSING } from "../../core/schemas/validation.js";
import { entityDataQuery, entityKey } from "../../services/queries/schema.js";
import type { RangeRequest } from "../../services/data/live/series.js";
import { INTERVAL_TYPES } from "../../services/data/telemetry/buckets.js";
import { AGGREGATES } from "../../services/data/telemetry/history.js";
import { saturated, upperCase, uuid, wholeNumber } from "../schemas.js";
import { asksNothing, ignoredError, ignoredFields } from "./ignored-fields.js";

const MOST_KEYS = 1000;
const USUAL_LIMIT = 100;

/** Java's clients send null, and scripts "", for what they leave out. */
const optional = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> =>
  z.preprocess((value) => (value === null || value === "" ? undefined : value), schema.optional());

const whole = z.union([z.number().transform(saturated).pipe(z.int()), wholeNumber], "must be a whole number");
const count = optional(whole.pipe(z.int().min(0)));

const keyList = z
  .union([z.string().transform((text) => text.split(",")), z.array(z.string())], "must name the keys")
  .transform((keys) => [...new Set(keys.filter(Boolean))])
  .pipe(z.array(z.string()).max(MOST_KEYS));
const someKeys = keyList.refine((keys) => keys.length > 0, "must name the keys");
const anyKeys = optional(keyList).transform((keys) => (keys?.length ? keys : undefined));

const sampling = z.object({
  interval: count,
  intervalType: optional(upperCase(INTERVAL_TYPES)),
  timeZoneId: optional(z.string()),
  limit: count,
  agg: optional(upperCase(["NONE", ...AGGREGATES])),
});
const window = sampling.extend({ startTs: optional(whole), timeWindow: count });
const history = sampling.extend({ keys: someKeys, startTs: optional(whole), endTs: whole });
const ofEntity = { entityType: upperCase(ENTITY_TYPES), entityId: uuid };

export const timeseriesCommand = window.extend({
  ...ofEntity,
  keys: anyKeys,
  scope: optional(upperCase(["LATEST_TELEMETRY", "ANY", "ANY_SCOPE"])),
});
export const historyCommand = history.extend(ofEntity);
export const attributesCommand = z.object({
  ...ofEntity,
  keys: anyKeys,
  scope: optional(upperCase([...ATTRIBUTE_SCOPES, "ANY_SCOPE"])).transform((scope) =>
    scope === "ANY_SCOPE" ? undefined : scope,
  ),
});
export const entityDataCommand = z.object({
  query: optional(entityDataQuery),
  latestCmd: optional(z.object({ keys: z.array(entityKey).max(200) })),
  tsCmd: optional(window.extend({ keys: someKeys })),
  historyCmd: optional(history),
});
export const tailCommand = z.object({ entityId: optional(uuid) });

export function rangeOf(command: z.output<typeof history>): RangeRequest {
  const { keys, startTs = 0, endTs, interval = 0, limit, agg = "NONE" } = command;
  const { intervalType = "MILLISECONDS", timeZoneId: timeZone = "UTC" } = command;
  return { keys, startTs, endTs, interval, intervalType, timeZone, limit: limit || USUAL_LIMIT, agg };
}

/** Without `startTs`, the window ends now. */
export function windowOf(command: z.output<typeof window>, keys: string[]): RangeRequest {
  const { timeWindow = 0, startTs = Date.now() - timeWindow } = command;
  return rangeOf({ ...command, keys, startTs, endTs: saturated(startTs + timeWindow) });
}

/** Without a window the latest values are sent, and nothing that describes one could be heeded. */
export function refuseHalfWindow(command: z.output<typeof timeseriesCommand>): void {
  const { keys, timeWindow, startTs, interval, limit, agg, intervalType } = command;
  if (keys && timeWindow) return;
  const asked = {
    timeWindow,
    startTs,
    interval,
    limit,
    agg: agg !== "NONE" && agg,
    intervalType: intervalType !== "MILLISECONDS" && intervalType,
  };
  const [field] = Object.entries(asked).find(([, value]) => value) ?? [];
  if (field) throw ignoredError(field, "needs both keys and a timeWindow");
}

const envelope = z.looseObject({
  cmdId: optional(whole).transform((id) => id ?? 0),
  type: optional(z.string()),
  unsubscribe: optional(z.boolean()),
});
const envelopes = optional(z.array(envelope));

const LEGACY_TYPES = {
  attrSubCmds: "ATTRIBUTES",
  tsSubCmds: "TIMESERIES",
  historyCmds: "TIMESERIES_HISTORY",
  entityDataCmds: "ENTITY_DATA",
  entityDataUnsubscribeCmds: "ENTITY_DATA_UNSUBSCRIBE",
  // Named, so that each is refused under its own id.
  entityCountCmds: "ENTITY_COUNT",
  entityCountUnsubscribeCmds: "ENTITY_COUNT_UNSUBSCRIBE",
  alarmDataCmds: "ALARM_DATA",
  alarmDataUnsubscribeCmds: "ALARM_DATA_UNSUBSCRIBE",
  alarmCountCmds: "ALARM_COUNT",
  alarmCountUnsubscribeCmds: "ALARM_COUNT_UNSUBSCRIBE",
};

const frame = z.looseObject({
  authCmd: optional(z.object({ token: optional(z.string()), apiKey: optional(z.string()) })),
  cmds: envelopes,
});

/** Only its envelope has been checked, so that a bad command is answered under its own id. */
export type Command = z.output<typeof envelope>;

export type Credentials = NonNullable<z.output<typeof frame>["authCmd"]>;

const read = <T>(schema: z.ZodType<T>, value: unknown): T =>
  checked(schema, value, "The command is not valid", NAME_MISSING);

/** Refuses a command that asks for more than `schema` reads. */
export function readCommand<T>(schema: z.ZodType<T>, command: Command): T {
  const { cmdId: _id, type: _type, ...fields } = command;
  const parsed = read(schema, fields);
  const [ignored] = ignoredFields(fields, parsed);
  if (ignored !== undefined) throw ignoredError(ignored);
  return parsed;
}

export interface Frame {
  authCmd: Credentials | undefined;
  commands: Command[];
  /** Its fields that mean nothing here. */
  ignored: string[];
}

/** Reads both forms, whichever socket they came on. */
export function readFrame(text: string): Frame {
  const { authCmd, cmds = [], ...arrays } = read(frame, JSON.parse(JSON.stringify(parseJson(text))));
  const legacy = Object.entries(LEGACY_TYPES).flatMap(([name, type]) =>
    (read(envelopes, arrays[name]) ?? []).map((command) => ({ ...command, type })),
  );
  const ignored = Object.keys(arrays).filter(
    (name) => !Object.hasOwn(LEGACY_TYPES, name) && !asksNothing(arrays[name]),
  );
  return { authCmd, commands: [...cmds, ...legacy], ignored };
}
