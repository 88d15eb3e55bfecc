import type { Environment } from "../expr/expression.js";
import { getKey } from "../json/value.js";
import type { Message } from "../message.js";

export interface EnvironmentOptions {
  global?: Readonly<Record<string, unknown>>;
  vars?: Readonly<Record<string, unknown>>;
  /** Lets `deviceName` stand for `metadata.deviceName`. It never hides another name. */
  bareMetadata?: boolean;
  /** What a node of the chain gave for this message, seen as `<nodeId>.msg` and so on. */
  outputOf?: (nodeId: string) => Message | undefined;
}

const unreadable = new WeakSet<Message>();

/** The data parsed if it is JSON, else as it stands. */
export function parsedData(message: Message): unknown {
  if (message.dataType !== "JSON" || unreadable.has(message)) return message.data;
  try {
    return message.json;
  } catch {
    unreadable.add(message);
    return message.data;
  }
}

const FIELDS: Record<string, (message: Message) => unknown> = {
  id: (message) => message.id,
  ts: (message) => message.ts,
  data: (message) => message.data,
  msg: parsedData,
  metadata: (message) => message.metadata,
  msgType: (message) => message.type,
  dataType: (message) => message.dataType,
};

export const messageFields = (message: Message): Record<string, unknown> =>
  Object.fromEntries(Object.entries(FIELDS).map(([name, read]) => [name, read(message)]));

/** The names that RuleGo's expressions see. The data is parsed only if one of them asks for `msg`. */
export function messageEnvironment(message: Message, options: EnvironmentOptions = {}): Environment {
  return (name) => {
    const field = getKey(FIELDS, name);
    if (field) return field(message);
    if (name === "global" || name === "vars") return options[name] ?? {};
    const output = options.outputOf?.(name);
    if (output) return messageFields(output);
    return options.bareMetadata ? getKey(message.metadata, name) : undefined;
  };
}
