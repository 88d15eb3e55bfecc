import { detailFields, type EntityDefinition } from "../table.js";

type Fields = EntityDefinition<unknown, unknown>["fields"];

export const inDetails = (table: string, fields: readonly string[] = []): Record<string, string> =>
  detailFields(`of_${table}`, [...fields, "additionalInfo"]);

export const profiledFields = (table: string): Fields => ({
  name: `of_${table}.name`,
  label: `of_${table}.label`,
  type: `profile_of_${table}.name`,
  [`${table}ProfileName`]: `profile_of_${table}.name`,
  ...inDetails(table),
});

export const titledFields = (table: string, fields?: readonly string[]): Fields => ({
  name: `of_${table}.title`,
  title: `of_${table}.title`,
  ...inDetails(table, fields),
});
