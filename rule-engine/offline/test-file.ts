import { z } from "zod";
import { ENTITY_TYPES } from "../../core/entity.js";
import { sampleFields } from "../../services/rules/chains/sample.js";

const sample = z.strictObject({
  ...sampleFields,
  originatorType: z.enum(ENTITY_TYPES).default("DEVICE"),
  afterMs: z.number().min(0).default(0),
});

/** What a node that is not run gives instead. */
const stub = z.strictObject({
  relation: z.string().optional(),
  data: z.unknown().optional(),
  metadata: z.record(z.string(), z.coerce.string()).optional(),
  error: z.string().optional(),
});

const seen = {
  node: z.string(),
  type: z.string(),
  data: z.unknown(),
  dataType: z.string(),
  metadata: z.record(z.string(), z.coerce.string()),
};
const requested = { url: z.string(), method: z.string(), headers: z.looseObject({}), body: z.unknown() };

const expectation = z
  .strictObject({
    path: z.array(z.string()),
    ends: z.array(z.strictObject({ ...seen, relation: z.string(), error: z.string() }).partial()),
    calls: z.array(z.strictObject({ ...seen, request: z.looseObject(requested).partial() }).partial()),
  })
  .partial()
  .refine((expected) => Object.keys(expected).length > 0, "must have a path, ends or calls");

const testCase = z
  .strictObject({
    name: z.string(),
    message: sample.optional(),
    messages: z.array(sample).min(1).optional(),
    /** Fires a node's timer instead of sending a message. */
    tick: z.string().optional(),
    stubs: z.record(z.string(), stub).default({}),
    expect: expectation,
  })
  .refine(
    ({ message, messages, tick }) => message ?? messages ?? tick,
    "needs a message, messages or a tick",
  );

/** The file that `tidegate rules test` reads. Unknown fields are refused: a misspelt expectation would pass. */
export const testFile = z.strictObject({
  chain: z.string(),
  subChains: z.array(z.string()).default([]),
  secrets: z.record(z.string(), z.coerce.string()).default({}),
  tests: z.array(testCase).min(1),
});

export type TestCase = z.output<typeof testCase>;
