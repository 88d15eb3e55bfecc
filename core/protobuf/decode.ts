import type { Long, Reader } from "protobufjs";
import { GatewayError, messageOf } from "../errors.js";
import { displayText } from "../json/stringify.js";
import { getKey, type JsonObject, type JsonValue, parseNumber, setKey } from "../json/value.js";
import { storableText } from "../text/encoding.js";
import { type FieldSchema, LENGTH_DELIMITED, type MessageSchema, protobuf, wireTypeOf } from "./schema.js";

const DEEPEST = 32;

/** A message as protobuf's JSON mapping gives it, defaults included, but with 64-bit integers as exact numbers. */
export function decodeMessage(schema: MessageSchema, bytes: Buffer): JsonObject {
  try {
    return readMessage(schema, bytes, 0);
  } catch (error) {
    throw new GatewayError("bad_payload", {
      problem: `The payload does not fit the protobuf schema: ${messageOf(error)}.`,
    });
  }
}

function readMessage(schema: MessageSchema, bytes: Uint8Array, depth: number): JsonObject {
  if (depth > DEEPEST) throw new Error(`it is nested deeper than ${DEEPEST} levels`);
  const reader = protobuf().Reader.create(bytes);
  const message: JsonObject = {};
  for (const field of schema.fields) if (!field.hasPresence) setKey(message, field.name, defaultOf(field));
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    const field = schema.fields.find(({ number }) => number === tag >>> 3);
    if (tag >>> 3 === 0) throw new Error("it has a field numbered 0");
    if (!field) {
      reader.skipType(tag & 7);
    } else if ((tag & 7) === wireTypeOf(field)) {
      store(message, field, readValue(field, reader, depth));
    } else if (field.isRepeated && (tag & 7) === LENGTH_DELIMITED) {
      const packed = protobuf().Reader.create(reader.bytes());
      while (packed.pos < packed.len) store(message, field, readValue(field, packed, depth));
    } else {
      throw new Error(`the field ${field.name} has another type`);
    }
  }
  return message;
}

function store(message: JsonObject, { name, isMap, isRepeated }: FieldSchema, value: JsonValue): void {
  const held = getKey(message, name);
  if (isRepeated && Array.isArray(held)) held.push(value);
  else if (isMap)
    setKey(held as JsonObject, displayText((value as JsonObject).key), (value as JsonObject).value ?? {});
  else setKey(message, name, value);
}

function defaultOf({ type, isMap, isRepeated }: FieldSchema): JsonValue {
  if (isMap || isRepeated) return isMap ? {} : [];
  if (type instanceof Map) return enumName(type, 0);
  if (type === "string" || type === "bytes") return "";
  return type === "bool" ? false : type === "double" || type === "float" ? double(0) : 0;
}

function readValue({ type }: FieldSchema, reader: Reader, depth: number): JsonValue {
  if (type instanceof Map) return enumName(type, reader.int32());
  if (typeof type !== "string") return readMessage(type, reader.bytes(), depth + 1);
  switch (type) {
    case "string":
      return storableText(Buffer.from(reader.bytes()).toString());
    case "bytes":
      return Buffer.from(reader.bytes()).toString("base64");
    case "double":
      return double(reader.double());
    case "float":
      return double(shortestFloat(reader.float()));
    default: {
      const value = reader[type as "int32" | "int64" | "bool"]();
      return typeof value === "object" ? exactLong(value) : value;
    }
  }
}

function exactLong({ low, high, unsigned }: Long): JsonValue {
  const bits = (BigInt(high) << 32n) | BigInt(low >>> 0);
  return parseNumber(String(unsigned ? BigInt.asUintN(64, bits) : bits));
}

const double = (value: number): JsonValue =>
  Number.isSafeInteger(value) ? parseNumber(value.toFixed(1)) : value;

/** The 21.3 that the device meant, rather than 21.299999237060547. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

function enumName(values: Map<string, number>, number: number): JsonValue {
  return [...values].find(([, value]) => value === number)?.[0] ?? number;
}
