export type FieldPath = (string | number)[];

const isContainer = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null;

/** The fields of `given` that a schema dropped in making `parsed`: most often misspelt ones. */
export function unknownFields(given: unknown, parsed: unknown): FieldPath[] {
  if (given === parsed || !isContainer(given) || !isContainer(parsed)) return [];
  return Object.entries(given).flatMap(([key, value]): FieldPath[] => {
    const step = Array.isArray(given) ? Number(key) : key;
    if (!Object.hasOwn(parsed, key)) return value === undefined ? [] : [[step]];
    return unknownFields(value, parsed[key]).map((path) => [step, ...path]);
  });
}

/** Null, or an empty text, list or object: a field that asks for nothing. */
export const isBlank = (value: unknown): boolean =>
  value == null || value === "" || (isContainer(value) && Object.keys(value).length === 0);

export const valueAt = (value: unknown, path: FieldPath): unknown =>
  path.reduce(
    (holder, step) => (isContainer(holder) && Object.hasOwn(holder, step) ? holder[step] : undefined),
    value,
  );
