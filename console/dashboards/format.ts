// What a dashboard keeps in `configuration`. A stored format: add to it, and never change what a field means.
import { z } from "./zod.js";

export const COLUMNS = 12;
export const MOST_ROWS = 12;
const ENTITY_TYPES = ["DEVICE", "ASSET", "CUSTOMER", "USER"] as const;

const entityType = z.enum(ENTITY_TYPES).default("DEVICE");
const text = z.string().default("");
const param = text.describe("The state parameter that holds the entity. Empty: the one that was clicked.");

export const SOURCES = {
  entity: z.looseObject({ kind: z.literal("entity"), entityType, id: text }),
  type: z.looseObject({
    kind: z.literal("type"),
    entityType,
    profile: text.describe("Only devices or assets of this profile."),
    nameStart: text.describe("Only those whose name starts like this."),
  }),
  state: z.looseObject({ kind: z.literal("state"), param }),
  related: z.looseObject({
    kind: z.literal("related"),
    param,
    entityType,
    direction: z.enum(["FROM", "TO"]).default("FROM").describe("FROM follows relations away from it."),
    relationType: text.describe("Such as Contains. Empty: any."),
  }),
};

const key = text.describe("A telemetry key, or server:name, shared:name or client:name for an attribute.");
const keys = z.array(z.string()).max(50).default([]);
const reading = { key, unit: text, decimals: z.int().min(0).max(10).optional() };
const history = {
  keys: keys.describe("Telemetry keys."),
  minutes: z.int().min(1).max(525_600).default(60).describe("How far back it reaches."),
};
const command = {
  method: text.describe("The RPC method."),
  twoWay: z.boolean().default(true).describe("Wait for the device's answer."),
  timeoutSeconds: z.int().min(5).max(120).default(10),
};
const pageSize = z.int().min(1).max(100).default(10);

export const SETTINGS = {
  value: z.looseObject(reading),
  gauge: z.looseObject({ ...reading, min: z.number().default(0), max: z.number().default(100) }),
  chart: z.looseObject(history),
  entityTable: z.looseObject({
    keys: keys.describe("Columns: telemetry keys, server:name, shared:name, client:name or field:label."),
    pageSize,
  }),
  timeseriesTable: z.looseObject({ ...history, pageSize }),
  alarmTable: z.looseObject({
    status: z.enum(["ACTIVE", "UNACK", "CLEARED", "ANY"]).default("ACTIVE"),
    pageSize,
  }),
  rpcSwitch: z.looseObject({
    ...command,
    key: text.describe("Where the device reports its position: a telemetry key, or client:name."),
  }),
  rpcButton: z.looseObject({ label: text, ...command, params: z.unknown().optional() }),
  markdown: z.looseObject({
    text: text.describe(
      "Markdown, with ${key}, ${entityName} and ${params.name}. A link to #name runs the action of that name.",
    ),
  }),
};

const actionSchema = z.looseObject({
  name: z.string().min(1),
  on: z.enum(["row", "cell", "header", "element"]),
  type: z.enum(["state", "script", "dialog"]),
  state: text,
  param: text,
  script: text,
  html: text,
});

export const widgetSchema = z.looseObject({
  id: z.string().min(1),
  // Any text, so that a widget of a later release survives an edit in this one.
  type: z.string(),
  title: text,
  width: z.int().min(1).max(COLUMNS).default(4),
  height: z.int().min(1).max(MOST_ROWS).default(3),
  source: z
    .discriminatedUnion("kind", [SOURCES.entity, SOURCES.type, SOURCES.state, SOURCES.related])
    .optional(),
  settings: z.record(z.string(), z.unknown()).default({}),
  actions: z.array(actionSchema).max(50).default([]),
});

const hasDistinctIds = (items: { id: string }[]): boolean =>
  new Set(items.map(({ id }) => id)).size === items.length;

const stateSchema = z.looseObject({
  id: z.string().min(1),
  name: text,
  widgets: z.array(widgetSchema).max(100).refine(hasDistinctIds, "two have the same id").default([]),
});

const layoutSchema = z.looseObject({
  format: z.literal(1),
  states: z.array(stateSchema).min(1).max(100).refine(hasDistinctIds, "two have the same id"),
});

export type Layout = z.output<typeof layoutSchema>;
export type State = z.output<typeof stateSchema>;
export type Widget = z.output<typeof widgetSchema>;
export type Source = NonNullable<Widget["source"]>;
export type Action = z.output<typeof actionSchema>;
export type WidgetType = keyof typeof SETTINGS;
export type Settings<Type extends WidgetType> = z.output<(typeof SETTINGS)[Type]>;

export const isWidgetType = (type: string): type is WidgetType => Object.hasOwn(SETTINGS, type);

export const emptyLayout = (): Layout => ({ format: 1, states: [{ id: "home", name: "", widgets: [] }] });

/** Throws an error that names the field at fault. */
export function checked<T>(schema: z.ZodType<T>, value: unknown, subject: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const problems = result.error.issues.slice(0, 3).map(({ path, message }) => {
    return path.length > 0 ? `${path.join(".")}: ${message}` : message;
  });
  throw new Error(`${subject}: ${problems.join("; ")}.`);
}

export function readLayout(configuration: unknown): Layout {
  if (configuration == null) return emptyLayout();
  const { format } = configuration as { format?: unknown };
  if (typeof format === "number" && format > 1)
    throw new Error(`This dashboard is in format ${format}, which needs a later release of Tidegate.`);
  if (format === undefined)
    throw new Error("This dashboard is not in Tidegate's format. ThingsBoard's layouts cannot be shown.");
  return checked(layoutSchema, configuration, "The dashboard is not valid");
}
