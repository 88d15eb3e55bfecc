import { z } from "zod";
import { isTimeZone } from "../../core/time/zone.js";
import { timeUnit } from "../../core/time/units.js";
import { dynamicValue, operand, predicateOf, scalar } from "../../core/schemas/predicate.js";
import { checked } from "../../core/schemas/validation.js";
import { SEVERITIES } from "./alarm.js";

const orDefault = <Schema extends z.ZodType>(
  schema: Schema,
  fallback: unknown,
): z.ZodType<z.output<Schema>> => z.preprocess((value) => value ?? fallback, schema);

export const propagationFields = {
  propagate: orDefault(z.boolean(), false),
  propagateRelationTypes: orDefault(z.array(z.string()), []),
  propagateToOwner: orDefault(z.boolean(), false),
  propagateToTenant: orDefault(z.boolean(), false),
};

const source = dynamicValue.nullish();

const givenOperand = operand.refine(
  (value) => (value.userValue ?? value.defaultValue ?? value.dynamicValue?.sourceAttribute) != null,
  "needs a defaultValue or a dynamicValue",
);

const filter = z.object({
  key: z.object({ type: z.enum(["TIME_SERIES", "ATTRIBUTE", "ENTITY_FIELD", "CONSTANT"]), key: z.string() }),
  value: scalar,
  predicate: predicateOf(givenOperand, { min: 1, max: 100 }),
});

const spec = z.discriminatedUnion("type", [
  z.object({ type: z.literal("SIMPLE") }),
  z.object({ type: z.literal("DURATION"), unit: timeUnit, predicate: givenOperand }),
  z.object({ type: z.literal("REPEATING"), predicate: givenOperand }),
]);

const timezone = orDefault(z.string().refine(isTimeZone, "is not a time zone"), "UTC");
const day = z.int().min(1).max(7);
const msOfDay = orDefault(z.int().min(0).max(86_400_000), 0);
const hours = { startsOn: msOfDay, endsOn: msOfDay };

export const alarmSchedule = z.discriminatedUnion("type", [
  z.object({ type: z.literal("ANY_TIME"), dynamicValue: source }),
  z.object({
    type: z.literal("SPECIFIC_TIME"),
    dynamicValue: source,
    timezone,
    daysOfWeek: z.array(day),
    ...hours,
  }),
  z.object({
    type: z.literal("CUSTOM"),
    dynamicValue: source,
    timezone,
    items: z.array(z.object({ enabled: z.boolean(), dayOfWeek: day, ...hours })).max(100),
  }),
]);

const rule = z.object({
  condition: z.object({
    condition: z.array(filter).min(1).max(100),
    spec: orDefault(spec, { type: "SIMPLE" }),
  }),
  schedule: alarmSchedule.nullish(),
  alarmDetails: z.string().nullish(),
  dashboardId: z.object({ id: z.string() }).nullish(),
});

const profileAlarm = z.object({
  alarmType: z.string().trim().min(1).max(255),
  createRules: z
    .partialRecord(z.enum(SEVERITIES), rule)
    .refine((rules) => Object.keys(rules).length > 0, "needs a rule for at least one severity"),
  clearRule: rule.nullish(),
  ...propagationFields,
});

const profileAlarms = z.object({
  alarms: orDefault(
    z
      .array(profileAlarm)
      .max(100)
      .refine(
        (alarms) => new Set(alarms.map(({ alarmType }) => alarmType)).size === alarms.length,
        "two have the same alarmType",
      ),
    [],
  ),
});

export type ProfileAlarm = z.output<typeof profileAlarm>;
export type AlarmRule = z.output<typeof rule>;
export type AlarmSchedule = z.output<typeof alarmSchedule>;

/** The alarm rules in a device profile's `profileData`. Throws, naming the field, if one cannot be evaluated. */
export function alarmRulesIn(profileData: unknown): ProfileAlarm[] {
  return checked(profileAlarms, profileData, "The alarm rules in profileData are not valid").alarms;
}
