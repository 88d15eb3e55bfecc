import { invalid, quoted } from "../errors.js";
import { plainName } from "./sheet.js";

/** ThingsBoard's column types and two more, with the headers that `tidegate import-devices` knows for them. */
const FIELDS = {
  NAME: /^(device|asset|(device|asset)?name)$/,
  TYPE: /^(device|asset)?(type|profile)$/,
  LABEL: /^(device|asset)?label$/,
  DESCRIPTION: /^description$/,
  IS_GATEWAY: /^(is)?gateway$/,
  GATEWAY_NAME: /^(gatewayname|(via|parent)gateway)$/,
  CUSTOMER: /^customer(name|title)?$/,
  ACCESS_TOKEN: /^(access)?token$/,
  X509: /^(x509|certificate)$/,
  MQTT_CLIENT_ID: /^(mqtt)?clientid$/,
  MQTT_USER_NAME: /^(mqtt)?username$/,
  MQTT_PASSWORD: /^(mqtt)?password$/,
};

const KEYED = {
  server: "SERVER_ATTRIBUTE",
  shared: "SHARED_ATTRIBUTE",
  timeseries: "TIMESERIES",
  ignore: "IGNORE",
} as const;

export type FieldType = keyof typeof FIELDS;

export type ColumnType = FieldType | (typeof KEYED)[keyof typeof KEYED];

export interface ImportColumn {
  type: ColumnType;
  key?: string | null | undefined;
}

const FIELD_TYPES = Object.keys(FIELDS) as FieldType[];

export const COLUMN_TYPES: ColumnType[] = [...FIELD_TYPES, ...Object.values(KEYED)];

export const isField = (type: ColumnType): type is FieldType => type in FIELDS;

export const hasNameColumn = (cells: string[]): boolean =>
  cells.some((cell) => !cell.endsWith(":") && FIELDS.NAME.test(plainName(cell)));

/** An unknown name is refused: taking a misspelt "token" for an attribute would lock the devices out. */
export function columnNamed(name: string): ImportColumn {
  const [, prefix, key] = /^(server|shared|timeseries|ignore)\s*:\s*(.+)$/is.exec(name) ?? [];
  if (prefix) return { type: KEYED[prefix.toLowerCase() as keyof typeof KEYED], key };
  const type = name === "" ? "IGNORE" : FIELD_TYPES.find((field) => FIELDS[field].test(plainName(name)));
  if (type) return { type };
  throw invalid(
    `The column ${quoted(name)} is not known.`,
    "Use name, type, label, description, gateway, gateway name, customer, token, x509, client id, user name or password; or put server:, shared:, timeseries: or ignore: before it.",
  );
}
