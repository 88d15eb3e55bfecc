import type { DataType, Metadata } from "../../core/message.js";

/** What came in, before it is a message. */
export interface Arrival {
  bytes: Buffer;
  dataType: DataType;
  type: string;
  metadata: Metadata;
  headers?: Metadata;
}

type Processor = (arrival: Arrival) => Arrival;

const as =
  (dataType: DataType): Processor =>
  (arrival) => ({ ...arrival, dataType });

/** By the names that RuleGo registers. */
export const IN_PROCESSORS: Record<string, Processor> = {
  // A header must not replace a value from the path.
  headersToMetadata: (arrival) => ({ ...arrival, metadata: { ...arrival.headers, ...arrival.metadata } }),
  setJsonDataType: as("JSON"),
  setTextDataType: as("TEXT"),
  setBinaryDataType: as("BINARY"),
  toHex: (arrival) => ({
    ...arrival,
    bytes: Buffer.from(arrival.bytes.toString("hex").toUpperCase()),
    dataType: "TEXT",
  }),
};

/** These choose which parts of a branch's end make the answer. */
export const OUT_PROCESSORS = ["responseToBody", "metadataToHeaders"] as const;
