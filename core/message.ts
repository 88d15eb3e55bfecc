import { randomUUID } from "node:crypto";
import { tryJson } from "./json/value.js";
import type { EntityRef } from "./entity.js";
import { parseJson } from "./json/parse.js";
import { stringifyJson } from "./json/stringify.js";
import type { JsonValue } from "./json/value.js";

export const POST_TELEMETRY = "POST_TELEMETRY_REQUEST";
export const POST_ATTRIBUTES = "POST_ATTRIBUTES_REQUEST";

export type DataType = "JSON" | "TEXT" | "BINARY";

export type Metadata = Readonly<Record<string, string>>;

export interface MessageFields {
  readonly id: string;
  /** When it reached the server, in ms. A reading's own time is `metadata.ts`. */
  readonly ts: number;
  readonly type: string;
  readonly originator: EntityRef;
  readonly metadata: Metadata;
  readonly dataType: DataType;
  /** Base64 when `dataType` is BINARY. Kept as text, so what no node changes stays exact. */
  readonly data: string;
  /** It came in by a rule endpoint, or was made from a message that did. */
  readonly isFromEndpoint?: true | undefined;
}

/** What travels through a rule chain. It never changes, so branches can share it. */
export class Message implements MessageFields {
  readonly id: string;
  readonly ts: number;
  readonly type: string;
  readonly originator: EntityRef;
  readonly metadata: Metadata;
  readonly dataType: DataType;
  readonly data: string;
  readonly isFromEndpoint: true | undefined;
  #parsed: JsonValue | undefined;

  constructor(fields: MessageFields) {
    this.id = fields.id;
    this.ts = fields.ts;
    this.type = fields.type;
    this.originator = fields.originator;
    this.metadata = fields.metadata;
    this.dataType = fields.dataType;
    this.data = fields.data;
    this.isFromEndpoint = fields.isFromEndpoint;
  }

  /** The data, parsed once and shared: copy it before changing it. Throws if it is not JSON. */
  get json(): JsonValue {
    return (this.#parsed ??= parseJson(this.data));
  }

  with(changes: Partial<MessageFields>): Message {
    const changed = new Message({
      id: changes.id ?? this.id,
      ts: changes.ts ?? this.ts,
      type: changes.type ?? this.type,
      originator: changes.originator ?? this.originator,
      metadata: changes.metadata ?? this.metadata,
      dataType: changes.dataType ?? this.dataType,
      data: changes.data ?? this.data,
      isFromEndpoint: this.isFromEndpoint,
    });
    if (changes.data === undefined) changed.#parsed = this.#parsed;
    return changed;
  }

  withJson(value: unknown): Message {
    return this.with({ dataType: "JSON", data: stringifyJson(value) });
  }

  withText(text: string): Message {
    return this.with(textContent(text));
  }

  /** For each further message made from this one: a receiver that drops repeated ids must keep them all. */
  withNewId(): Message {
    return this.with({ id: randomUUID() });
  }

  withMetadata(added: Metadata): Message {
    return this.with({ metadata: { ...this.metadata, ...added } });
  }
}

/** Text is JSON if it reads as strict JSON. */
export function textContent(data: string): Pick<MessageFields, "data" | "dataType"> {
  return { data, dataType: tryJson(data) === undefined ? "TEXT" : "JSON" };
}

/** For fields that may have been through JSON. */
export const asMessage = (fields: MessageFields): Message =>
  fields instanceof Message ? fields : new Message(fields);

export const bytesOf = ({ data, dataType }: Pick<MessageFields, "data" | "dataType">): Buffer =>
  Buffer.from(data, dataType === "BINARY" ? "base64" : "utf8");
