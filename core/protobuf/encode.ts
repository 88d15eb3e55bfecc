import type { Writer } from "protobufjs";
import { invalid, quoted } from "../errors.js";
import { displayText } from "../json/stringify.js";
import { getKey, isJsonObject, numberOf } from "../json/value.js";
import { type FieldSchema, type MessageSchema, protobuf, wireTypeOf } from "./schema.js";

/** The reverse of `decodeMessage`. A string field takes any other value as its JSON text. */
export function encodeMessage(schema: MessageSchema, values: object): Buffer {
  const writer = protobuf().Writer.create();
  for (const field of schema.fields) {
    const value = getKey(values as Record<string, unknown>, field.name);
    if (value === undefined || value === null) continue;
    for (const item of itemsOf(field, value))
      writeValue(field, item, writer.uint32(field.number * 8 + wireTypeOf(field)));
  }
  return Buffer.from(writer.finish());
}

function itemsOf({ isMap, isRepeated }: FieldSchema, value: unknown): unknown[] {
  if (isMap && isJsonObject(value)) return Object.entries(value).map(([key, value]) => ({ key, value }));
  return isRepeated && Array.isArray(value) ? value : [value];
}

function writeValue({ name, type }: FieldSchema, value: unknown, writer: Writer): Writer {
  const text = displayText(value);
  const misfit = (): never => {
    throw invalid(`${quoted(text)} does not fit the protobuf field ${name}.`);
  };
  if (type instanceof Map) return writer.int32(type.get(text) ?? numberOf(value) ?? misfit());
  if (typeof type !== "string")
    return writer.bytes(encodeMessage(type, isJsonObject(value) ? value : misfit()));
  switch (type) {
    case "string":
      return writer.string(text);
    case "bytes":
      return writer.bytes(Buffer.from(text, "base64"));
    case "bool":
      return writer.bool(text === "true" || (text !== "false" && misfit()));
    case "double":
    case "float":
      return writer[type](numberOf(value) ?? misfit());
    default:
      if (!/^-?\d+$/.test(text)) misfit();
      return type.endsWith("64") ? writer[type as "int64"](text) : writer[type as "int32"](Number(text));
  }
}
