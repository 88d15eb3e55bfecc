import { randomUUID } from "node:crypto";
import type { EntityRef, EntityType } from "../../core/entity.js";
import { type DataType, type Metadata, POST_TELEMETRY } from "../../core/message.js";
import { partitionOf } from "./queue.js";

/** What the messages of one sender have in common. A batch holds it once. */
export interface MessageSource {
  readonly originator: EntityRef;
  readonly metadata: Metadata;
  readonly partition: number;
}

export function messageSource({ tenantId, entityType, id }: EntityRef, metadata: Metadata): MessageSource {
  return { originator: { tenantId, entityType, id }, metadata, partition: partitionOf(id) };
}

/** The device's own time in ms; a new server time; or the server time of the message before it. */
export type ReadingTime = number | "new" | "same";

export interface NewMessage {
  type: string;
  data: string;
  /** Set for telemetry. The worker turns it into `metadata.ts`. */
  time?: ReadingTime;
  dataType?: DataType;
  metadata?: Metadata;
  /** As in a `Delivery`. */
  resume?: unknown;
}

export interface QueuedMessage extends NewMessage {
  id: string;
  source: MessageSource;
  receivedAt: number;
}

export interface Batch {
  writer: string;
  /** Counts the writer's batches for this partition. */
  sequence: number;
  messages: QueuedMessage[];
}

const FORMAT = 1;
/** For batches with a `resume`, which a worker of the first release would pass over. */
const FORMAT_WITH_RESUME = 2;
const INDEX_DIGITS = 5;

const idEnd = (index: number): string => index.toString(16).padStart(INDEX_DIGITS, "0");
/** Enough for a full batch of small messages. */
const ID_ENDS = Array.from({ length: 4096 }, (_, index) => idEnd(index));

type Extras = Pick<NewMessage, "dataType" | "metadata" | "resume">;
type SourceRow = [tenantId: string, entityType: EntityType, id: string, metadata: Metadata];
type MessageRow = [
  source: number,
  type: string,
  receivedAt: number,
  time: ReadingTime | null,
  data: string,
  extras?: Extras,
];
type Body = [
  format: number,
  id: string,
  writer: string,
  sequence: number,
  sources: SourceRow[],
  messages: MessageRow[],
];

const SOURCE_BYTES = 130;
const MESSAGE_BYTES = 50;

export class BatchBuilder {
  /** Roughly the size of the body. */
  bytes = 0;
  private format = FORMAT;
  private readonly sources = new Map<MessageSource, number>();
  private readonly rows: MessageRow[] = [];

  get count(): number {
    return this.rows.length;
  }

  add(source: MessageSource, receivedAt: number, message: NewMessage): void {
    const { type, data, time, dataType, metadata, resume } = message;
    let index = this.sources.get(source);
    if (index === undefined) {
      this.sources.set(source, (index = this.sources.size));
      this.bytes += SOURCE_BYTES;
    }
    const row: MessageRow = [index, type, receivedAt, time ?? null, data];
    if (dataType || metadata || resume)
      this.bytes += JSON.stringify((row[5] = { dataType, metadata, resume })).length;
    if (resume) this.format = FORMAT_WITH_RESUME;
    this.rows.push(row);
    this.bytes += MESSAGE_BYTES + data.length;
  }

  encode(writer: string, sequence: number): string {
    const sources = Array.from(this.sources.keys(), ({ originator, metadata }): SourceRow => [
      originator.tenantId,
      originator.entityType,
      originator.id,
      metadata,
    ]);
    return JSON.stringify([this.format, randomUUID(), writer, sequence, sources, this.rows] satisfies Body);
  }
}

/** Nothing, when `body` is not a batch. A message's id is its batch's id, ending in its index. */
export function decodeBatch(body: string, partition: number): Batch | undefined {
  const format = Number(/^\[(\d+),/.exec(body)?.[1]);
  if (format > FORMAT_WITH_RESUME)
    throw new Error(`The queue holds a batch in format ${format}. Upgrade this process.`);
  try {
    const [, id, writer, sequence, sourceRows, rows] = JSON.parse(body) as Body;
    const idStart = id.slice(0, -INDEX_DIGITS);
    const sources = sourceRows.map(([tenantId, entityType, entityId, metadata]): MessageSource => ({
      originator: { tenantId, entityType, id: entityId },
      metadata,
      partition,
    }));
    const messages = rows.map(([sourceIndex, type, receivedAt, time, data, extras], index): QueuedMessage => {
      const source = sources[sourceIndex];
      if (!source) throw new RangeError("unknown source");
      return {
        id: idStart + (ID_ENDS[index] ?? idEnd(index)),
        source,
        // The constant is quicker to compare and to look up than a copy of it.
        type: type === POST_TELEMETRY ? POST_TELEMETRY : type,
        receivedAt,
        time: time ?? undefined,
        data,
        dataType: extras?.dataType,
        metadata: extras?.metadata,
        resume: extras?.resume,
      };
    });
    return { writer, sequence, messages };
  } catch {
    return undefined;
  }
}
