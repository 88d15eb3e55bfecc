import { createRequire } from "node:module";
import type * as Protobuf from "protobufjs";
import { invalid, messageOf } from "../errors.js";

export interface FieldSchema {
  name: string;
  number: number;
  /** A scalar's name, a message, or an enum's numbers by name. */
  type: string | MessageSchema | Map<string, number>;
  isRepeated: boolean;
  /** Then `type` is the entry, with `key` and `value`. */
  isMap: boolean;
  /** Whether "not sent" differs from the default value. */
  hasPresence: boolean;
}

export interface MessageSchema {
  fields: FieldSchema[];
}

/** Loaded on first use, since most installations never need it. */
export const protobuf = (): typeof Protobuf =>
  (library ??= createRequire(import.meta.url)("protobufjs") as typeof Protobuf);
let library: typeof Protobuf | undefined;

/**
 * The top-level messages of a .proto text, in order. Only protobufjs's parser sees the text: its
 * encoders are generated code, and no user's text may become code in the server.
 */
export function parseMessages(source: string): Map<string, MessageSchema> {
  const { parse, Type } = protobuf();
  try {
    const { root, imports, package: packageName } = parse(source);
    if (imports?.length) throw new Error("imports are not supported");
    const scope = packageName ? (root.lookup(packageName) as Protobuf.Namespace) : root;
    const known = new Map<Protobuf.Type, MessageSchema>();
    const messages = scope.nestedArray.filter((nested) => nested instanceof Type);
    if (messages.length === 0) throw new Error("it has no message");
    return new Map(messages.map((message) => [message.name, schemaOf(message, known)]));
  } catch (error) {
    throw invalid(`The protobuf schema cannot be used: ${messageOf(error)}.`);
  }
}

/** As in ThingsBoard, a profile's schema means its last message. */
export const parseLastMessage = (source: string): MessageSchema =>
  [...parseMessages(source).values()].at(-1)!;

function schemaOf(message: Protobuf.Type, known: Map<Protobuf.Type, MessageSchema>): MessageSchema {
  const { Enum, MapField, types } = protobuf();
  const seen = known.get(message);
  if (seen) return seen;
  const schema: MessageSchema = { fields: [] };
  known.set(message, schema);
  for (const field of message.fieldsArray) {
    const named = Object.hasOwn(types.basic, field.type) ? undefined : message.lookupTypeOrEnum(field.type);
    const type = !named
      ? field.type
      : named instanceof Enum
        ? new Map(Object.entries(named.values))
        : schemaOf(named, known);
    const plain = { isRepeated: false, isMap: false, hasPresence: false };
    const { name, id: number } = field;
    if (field instanceof MapField) {
      const entry = [
        { ...plain, name: "key", number: 1, type: field.keyType },
        { ...plain, name: "value", number: 2, type },
      ];
      schema.fields.push({ ...plain, name, number, type: { fields: entry }, isMap: true });
    } else {
      const isMessage = named !== undefined && !(named instanceof Enum);
      const hasPresence = !field.repeated && (isMessage || Boolean(field.partOf));
      schema.fields.push({ ...plain, name, number, type, isRepeated: field.repeated, hasPresence });
    }
  }
  return schema;
}

const WIRE_TYPES: Record<string, number> = {
  double: 1,
  fixed64: 1,
  sfixed64: 1,
  string: 2,
  bytes: 2,
  float: 5,
  fixed32: 5,
  sfixed32: 5,
};

export const LENGTH_DELIMITED = 2;

export function wireTypeOf({ type }: FieldSchema): number {
  return typeof type === "string" ? (WIRE_TYPES[type] ?? 0) : type instanceof Map ? 0 : LENGTH_DELIMITED;
}
