import type { MessageFields } from "../../core/message.js";

const MESSAGE_BYTES = 100;
const ENTRY_BYTES = 16;

/** What the branches that wait their turn hold, above one step. It ends with that step's own branch. */
export interface Held {
  readonly bytes: number;
  /** The last message that was counted. Those made from it share its texts. */
  readonly message?: MessageFields;
}

export const NOTHING_HELD: Held = { bytes: 0 };

/** About what a message takes when it is written out; or in memory, beside the one that it was made from. */
export function sizeOf(
  { data, metadata }: Pick<MessageFields, "data" | "metadata">,
  source?: Pick<MessageFields, "data" | "metadata">,
): number {
  let bytes = MESSAGE_BYTES + (data === source?.data ? 0 : data.length);
  if (metadata === source?.metadata) return bytes;
  for (const key in metadata) {
    // A rule module may have put anything there.
    const value: unknown = metadata[key];
    bytes += ENTRY_BYTES;
    if (value !== source?.metadata[key]) bytes += key.length + (typeof value === "string" ? value.length : 0);
  }
  return bytes;
}

/** Adds a node's input, and what it made of that. */
export function holding(
  held: Held,
  input: MessageFields,
  outputs: { message?: MessageFields }[],
  besides = 0,
): Held {
  let bytes = held.bytes + besides + (input === held.message ? 0 : sizeOf(input, held.message));
  for (const { message = input } of outputs) bytes += message === input ? 0 : sizeOf(message, input);
  return { bytes, message: input };
}

export const dataSize = ({ data }: MessageFields): number => MESSAGE_BYTES + data.length;

/** The node types that add to the batch's writes, values or events, and about how much for a message. */
export const WRITTEN_BY: ReadonlyMap<string, (message: MessageFields) => number> = new Map([
  ...["saveTimeseries", "saveAttributes", "rpcReply"].map((type) => [type, dataSize] as const),
  ...[
    "cacheSet",
    "channelMessage",
    "clearAlarm",
    "createAlarm",
    "integrationDownlink",
    "rpcRequest",
    "serviceAction",
  ].map((type) => [type, sizeOf] as const),
]);
