export const compare = (operation, defaultValue, dynamicValue = null) => ({
  type: "NUMERIC",
  operation,
  value: { defaultValue, dynamicValue },
});
export const when = (
  predicate,
  { spec = null, key = { type: "TIME_SERIES", key: "t" }, ...fields } = {},
) => ({
  condition: { condition: [{ key, valueType: predicate.type, predicate }], spec },
  ...fields,
});
export const over = (limit, fields?) => when(compare("GREATER", limit), fields);

export const under = (limit, fields?) => when(compare("LESS", limit), fields);

export const lasting = (defaultValue, unit) => ({
  spec: { type: "DURATION", unit, predicate: { defaultValue } },
});
export const times = (defaultValue) => ({ spec: { type: "REPEATING", predicate: { defaultValue } } });
