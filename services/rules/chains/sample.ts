import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { displayText } from "../../../core/json/stringify.js";
import {
  type DataType,
  Message,
  type MessageFields,
  POST_TELEMETRY,
  textContent,
} from "../../../core/message.js";

/** A message as a person writes it, for a test. */
export const sampleFields = {
  type: z.string().max(255).default(POST_TELEMETRY),
  data: z.unknown().default({}).describe("A JSON value, or text; base64 for BINARY."),
  dataType: z.enum(["JSON", "TEXT", "BINARY"]).optional(),
  metadata: z.record(z.string(), z.unknown()).default({}),
};

export function sampleMessage(
  sample: z.output<z.ZodObject<typeof sampleFields>>,
  originator: EntityRef,
  ts = Date.now(),
): Message {
  const { tenantId, entityType, id } = originator;
  const data = displayText(sample.data);
  const dataType: DataType = sample.dataType ?? textContent(data).dataType;
  const metadata: MessageFields["metadata"] = Object.fromEntries(
    Object.entries(sample.metadata).map(([key, value]) => [key, displayText(value)]),
  );
  return new Message({
    id: randomUUID(),
    ts,
    type: sample.type,
    originator: { tenantId, entityType, id },
    metadata,
    dataType,
    data,
  });
}
