import { displayText } from "../../../../core/json/stringify.js";
import { getKey } from "../../../../core/json/value.js";
import { type Conversion, isTrue, noFields, script, type Settings, type Values } from "./settings.js";

function fetchTo(settings: Settings, oldest = "METADATA"): unknown {
  const [toData, toMetadata] = [
    settings.take("fetchToData"),
    settings.take("addToMetadata", "fetchToMetadata"),
  ];
  const isData = toMetadata === undefined ? isTrue(toData) || oldest === "DATA" : !isTrue(toMetadata);
  return settings.take("fetchTo") ?? (isData ? "DATA" : "METADATA");
}

const attributes: Conversion = [
  "fetchAttributes",
  (settings) => settings.with({ fetchTo: fetchTo(settings) }),
];

const dataOf = (source: string, fixed?: Values): Conversion => [
  "fetchEntityData",
  (settings) => {
    const dataToFetch = isTrue(settings.take("telemetry")) ? "LATEST_TELEMETRY" : "ATTRIBUTES";
    const dataMapping = settings.take("dataMapping", "attrMapping", "fieldsMapping");
    return settings.with({ source, dataMapping, fetchTo: fetchTo(settings) }, { dataToFetch, ...fixed });
  },
];

const detailsOf = (source: string): Conversion => [
  "fetchEntityData",
  (settings) => {
    const fields = [settings.take("detailsList") ?? []]
      .flat()
      .map((name) => displayText(name).toLowerCase().replace("additional_info", "additionalInfo"));
    const dataMapping = Object.fromEntries(
      fields.map((field) => [field, `${source.toLowerCase()}_${field}`]),
    );
    return settings.with({ source, dataToFetch: "FIELDS", dataMapping, fetchTo: fetchTo(settings, "DATA") });
  },
];

/** The first configurations named the direction from the other entity's side. */
function direction(settings: Settings, isSwapped: boolean): string | undefined {
  const given = settings.text("direction") || undefined;
  return (isSwapped && given && getKey({ FROM: "TO", TO: "FROM" }, given)) || given;
}

function relation(settings: Settings): Values {
  const isOld = settings.take("entityCacheExpiration") !== undefined && settings.version === 0;
  return { direction: direction(settings, isOld) };
}

function alarm(settings: Settings): Values {
  settings.take("dynamicSeverity");
  return settings.with(script(settings, "alarmDetailsBuildJs", "alarmDetailsBuildTbel"));
}

/** By ThingsBoard's class name, without `Tb` and `Node`. */
export const ENTITY_CONVERSIONS: Record<string, Conversion> = {
  GetAttributes: attributes,
  GetDeviceAttr: attributes,
  GetTelemetry: ["fetchTelemetry"],
  GetOriginatorFields: dataOf("ORIGINATOR", { dataToFetch: "FIELDS", ignoreNullStrings: false }),
  GetCustomerAttribute: dataOf("CUSTOMER"),
  GetTenantAttribute: dataOf("TENANT"),
  GetRelatedAttribute: dataOf("RELATED"),
  GetCustomerDetails: detailsOf("CUSTOMER"),
  GetTenantDetails: detailsOf("TENANT"),
  ChangeOriginator: ["changeOriginator"],
  CalculateDelta: ["delta"],
  Math: ["math"],
  DeviceTypeSwitch: ["profileSwitch", noFields],
  AssetTypeSwitch: ["profileSwitch", () => ({ entityType: "ASSET" })],
  DeviceProfile: ["profileAlarms", noFields],
  CreateAlarm: ["createAlarm", alarm],
  ClearAlarm: ["clearAlarm", alarm],
  CheckAlarmStatus: ["checkAlarmStatus"],
  CheckRelation: [
    "checkRelation",
    (settings) => {
      settings.take("entityType");
      const values = settings.with({ direction: direction(settings, settings.version === 0) });
      if (isTrue(values.checkForSingleEntity))
        settings.notes.push(
          "entityId is an id in ThingsBoard. Unless the entity has it here too, the answer is always False.",
        );
      return values;
    },
  ],
  CreateRelation: ["createRelation", (settings) => settings.with(relation(settings))],
  DeleteRelation: [
    "deleteRelation",
    (settings) => {
      settings.take("entityTypePattern");
      return settings.with(relation(settings));
    },
  ],
  AssignToCustomer: [
    "assignToCustomer",
    (settings) => {
      settings.take("customerCacheExpiration");
      return settings.with();
    },
  ],
  UnassignFromCustomer: ["unassignFromCustomer", noFields],
};
