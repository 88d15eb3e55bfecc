import { SEVERITIES, type Propagation, type Severity } from "../../services/alarms/alarm.js";
import type { Operand, Predicate } from "../../core/schemas/predicate.js";
import { type AlarmRule, alarmRulesIn } from "../../services/alarms/rules.js";
import type { RuledProfile } from "../../services/alarms/rules-store.js";
import type { News } from "./sighting.js";
import type { Key } from "./snapshot.js";

export interface PlannedRule<Name extends string = string> {
  name: Name;
  rule: AlarmRule;
  /** As in ThingsBoard, a rule about readings waits for one of them; any other reacts to its attributes. */
  trigger: News["type"];
  keys: string[];
}

export interface PlannedAlarm {
  type: string;
  /** Most severe first. */
  raising: PlannedRule<Severity>[];
  clearing: PlannedRule | undefined;
  propagation: Propagation;
}

/** A profile's rules, with the keys that they need. */
export interface Plan {
  profileName: string;
  alarms: PlannedAlarm[];
  alarmTypes: string[];
  readings: string[];
  attributes: string[];
  /** The readings that every rule compares as a number. */
  numbers: string[];
  fields: string[];
  /** The attributes that may be a customer's or a tenant's. */
  inherited: string[];
  /** The attributes that hold a duration or a schedule. */
  timing: string[];
  hasSchedules: boolean;
  /** A rule may look at a reading that the message in hand does not bring. */
  recallsReadings: boolean;
}

type Source = Operand["dynamicValue"];

const sourcesIn = (predicate: Predicate): Source[] =>
  predicate.type === "COMPLEX" ? predicate.predicates.flatMap(sourcesIn) : [predicate.value.dynamicValue];

const limitSources = ({ condition }: AlarmRule): Source[] =>
  condition.condition.flatMap(({ predicate }) => sourcesIn(predicate));

const timingSources = ({ condition: { spec }, schedule }: AlarmRule): Source[] => [
  schedule?.dynamicValue,
  spec.type === "SIMPLE" ? undefined : spec.predicate.dynamicValue,
];

const unique = (keys: string[]): string[] => [...new Set(keys)];

const namedBy = (sources: Source[]): string[] =>
  unique(sources.flatMap((source) => source?.sourceAttribute ?? []));

const keysOf = (rules: AlarmRule[], type: Key["type"]): string[] =>
  unique(
    rules.flatMap(({ condition }) =>
      condition.condition.flatMap(({ key }) => (key.type === type ? key.key : [])),
    ),
  );

const isNumeric = (predicate: Predicate): boolean =>
  predicate.type === "COMPLEX" ? predicate.predicates.every(isNumeric) : predicate.type === "NUMERIC";

const isOnlyNumeric = (rules: AlarmRule[], reading: string): boolean =>
  rules.every(({ condition }) =>
    condition.condition.every(({ key, predicate }) => key.key !== reading || isNumeric(predicate)),
  );

function planned<Name extends string>(name: Name, rule: AlarmRule): PlannedRule<Name> {
  const readings = keysOf([rule], "TIME_SERIES");
  if (readings.length > 0) return { name, rule, trigger: "TIME_SERIES", keys: readings };
  return {
    name,
    rule,
    trigger: "ATTRIBUTE",
    keys: [...keysOf([rule], "ATTRIBUTE"), ...namedBy(limitSources(rule))],
  };
}

export function planOf(profile: RuledProfile): Plan {
  const alarms = alarmRulesIn(profile).map(({ alarmType, createRules, clearRule, ...propagation }) => ({
    type: alarmType,
    raising: SEVERITIES.flatMap((severity) =>
      createRules[severity] ? planned(severity, createRules[severity]) : [],
    ),
    clearing: clearRule ? planned("clear", clearRule) : undefined,
    propagation,
  }));
  const rules = alarms.flatMap(({ raising, clearing }) =>
    [...raising, clearing].flatMap((one) => one?.rule ?? []),
  );
  const timing = rules.flatMap(timingSources);
  const sources = [...rules.flatMap(limitSources), ...timing];
  const hasSchedules = rules.some(({ schedule }) => schedule);
  const readings = keysOf(rules, "TIME_SERIES");
  return {
    profileName: profile.name,
    alarms,
    alarmTypes: alarms.map(({ type }) => type),
    readings,
    attributes: unique([...keysOf(rules, "ATTRIBUTE"), ...namedBy(sources)]),
    numbers: readings.filter((key) => isOnlyNumeric(rules, key)),
    fields: keysOf(rules, "ENTITY_FIELD"),
    inherited: namedBy(
      sources.filter((source) => source?.inherit || source?.sourceType !== "CURRENT_DEVICE"),
    ),
    timing: namedBy(timing),
    hasSchedules,
    recallsReadings:
      readings.length > 1 ||
      hasSchedules ||
      rules.some(({ condition }) => condition.spec.type === "DURATION"),
  };
}
