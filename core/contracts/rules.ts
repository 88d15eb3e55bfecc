import { z } from "zod";
import { bool, EntityId, int, named, number, text, texts, time, uuid } from "./common.js";

const textsByName = z.record(text, text);

export const ChainSummaryJson = named(
  "ChainSummary",
  z.object({ id: text, uuid, name: text, root: bool, disabled: bool, version: int, createdTime: time }),
);
export type ChainSummaryJson = z.infer<typeof ChainSummaryJson>;

export const SavedChainJson = named(
  "SavedChain",
  ChainSummaryJson.extend({
    secretNames: texts,
    displacedRoot: ChainSummaryJson.optional(),
    warnings: texts,
  }),
);
export type SavedChainJson = z.infer<typeof SavedChainJson>;

export const NodeTypeInfo = named(
  "NodeType",
  z.object({
    type: text,
    group: text,
    doc: text,
    outputs: textsByName,
    schema: z.custom<object>().meta({ type: "object", description: "The JSON Schema of its configuration." }),
  }),
);
export type NodeTypeInfo = z.infer<typeof NodeTypeInfo>;

const originator = EntityId.extend({ tenantId: uuid });
const place = z.object({ chainId: text, nodeId: text });

export const TracedMessage = named(
  "TracedMessage",
  z.object({ type: text, metadata: textsByName, dataType: z.enum(["JSON", "TEXT", "BINARY"]), data: text }),
);
export type TracedMessage = z.infer<typeof TracedMessage>;

const message = named(
  "Message",
  TracedMessage.extend({ id: uuid, ts: time, originator, isFromEndpoint: z.literal(true).optional() }),
);

export const NodeTime = named(
  "NodeTime",
  place.extend({
    nodeType: text,
    since: time.describe("The sums start anew each hour, and when the chain is saved."),
    calls: int.describe("Under load, this and totalMs are estimated from a sample."),
    totalMs: number,
    longestMs: number,
  }),
);
export type NodeTime = z.infer<typeof NodeTime>;

/** One message leaving one node. */
export const TraceStep = named(
  "TraceStep",
  place.extend({
    ts: time,
    messageId: uuid,
    originator,
    nodeType: text,
    input: TracedMessage,
    relation: text.optional().describe("Absent, like output, when the node kept the message."),
    output: TracedMessage.optional(),
    durationMs: number,
    error: text.optional(),
    console: texts.optional().describe("What the node's script wrote to its console."),
  }),
);
export type TraceStep = z.infer<typeof TraceStep>;

export const TraceSwitch = named("TraceSwitch", z.object({ entityType: text, id: uuid, until: time }));
export type TraceSwitch = z.infer<typeof TraceSwitch>;

export const TraceEnd = named("TraceEnd", z.object({ until: time }));

/** Where a branch found no edge to go on by. */
const branchEnd = place.extend({ nodeType: text, relation: text, message, error: text.optional() });
export type BranchEnd = z.infer<typeof branchEnd>;

/** What has become of a message so far. */
export const ChainTest = named(
  "ChainTest",
  z.object({
    messageId: uuid,
    ends: z.array(branchEnd),
    replies: z.array(message).describe("What nodes sent as a reply."),
    path: z.array(TraceStep),
    isComplete: bool.describe("No branch waits any more."),
  }),
);
export type RunReport = Omit<z.infer<typeof ChainTest>, "messageId">;

export const DeadLetterJson = named(
  "DeadLetter",
  z.object({
    id: uuid,
    createdTime: time,
    error: text,
    message,
    resume: z
      .looseObject(place.partial().shape)
      .optional()
      .describe("Where a replay goes on. Its other fields are the server's own."),
  }),
);
export type DeadLetterJson = z.infer<typeof DeadLetterJson>;

export const LetterCount = named("DeadLetterCount", z.object({ count: int }));
export type LetterCount = z.infer<typeof LetterCount>;
