import { invalid, quoted } from "../errors.js";
import { MAX_KEY_LENGTH } from "../payload/values.js";
import { readText } from "./cells.js";
import { splitType, type ValueType } from "./column-types.js";
import { plainName } from "./sheet.js";
import { isThingsBoardTable } from "./thingsboard-table.js";

const ROLES = {
  time: /^(ts|time|timestamp|datetime)(utc|ms)?$/,
  date: /^(date|day)$/,
  device: /^device(name)?$/,
  key: /^key$/,
};

type Role = keyof typeof ROLES;

/** Where a history file has what. */
export interface HistoryColumns extends Partial<Record<Role, number>> {
  /** The telemetry key of each other column. With a `key` column, they hold its value. */
  values: Map<number, string>;
  /** Of those whose header states one. */
  types: Map<number, ValueType>;
}

/** What a file calls these columns, in place of the usual names. */
export type ColumnNames = Partial<Record<Role, string | undefined>>;

const ALL_ROLES = Object.keys(ROLES) as Role[];

const isNamed = (cell: string, name: string): boolean =>
  cell !== "" && plainName(cell.normalize()) === plainName(name.normalize());

const roleOf = (cell: string, names: ColumnNames = {}): Role | undefined =>
  ALL_ROLES.find((role) => names[role] && isNamed(cell, names[role])) ??
  ALL_ROLES.find((role) => !names[role] && ROLES[role].test(plainName(cell)));

/** A telemetry key of this name must be marked as text in a header. */
export const isReservedName = (name: string): boolean =>
  roleOf(name) !== undefined || splitType(name)[1] !== undefined;

export const hasTimeColumn = (cells: string[], names: ColumnNames): boolean =>
  cells.some((cell) => !cell.endsWith(":") && ["time", "date"].includes(roleOf(cell, names) ?? ""));

export function historyColumns(header: string[], names: ColumnNames): HistoryColumns {
  const columns: HistoryColumns = { values: new Map(), types: new Map() };
  const keys = new Set<string>();
  const isTable = isThingsBoardTable(header);
  const isLong = isTable || header.some((cell) => plainName(splitType(cell)[0]) === "value");
  header.forEach((cell, at) => {
    const [name, type] = splitType(cell);
    if (type) columns.types.set(at, type);
    // A join with ThingsBoard's table of devices gives their names as "name".
    const role =
      roleOf(name, names) ?? (isTable && !names.device && isNamed(name, "name") ? "device" : undefined);
    const key = readText(name, isReservedName);
    if (role && (role !== "key" || isLong)) {
      if (columns[role] !== undefined)
        throw invalid(
          `Two columns give the ${role}: ${quoted(header[columns[role]]!)} and ${quoted(name)}.`,
          `To make one a telemetry key, write it as '${name}.`,
        );
      columns[role] = at;
    } else if (key) {
      if (keys.has(key)) throw invalid(`The header has the column ${quoted(key)} twice.`);
      if (key.length > MAX_KEY_LENGTH)
        throw invalid(`The column name ${quoted(key)} has over ${MAX_KEY_LENGTH} characters.`);
      keys.add(key);
      columns.values.set(at, key);
    }
  });
  for (const role of ALL_ROLES)
    if (names[role] && columns[role] === undefined)
      throw invalid(`The header has no column ${quoted(names[role])} for the ${role}.`);
  if (!isTable && columns.key !== undefined && columns.values.size > 1)
    throw invalid("A file with the columns key and value can have no others but time and device.");
  return columns;
}
