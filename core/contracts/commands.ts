import { z } from "zod";
import { bool, EntityId, int, namedObject, text, time, uuid } from "./common.js";

export const COMMAND_STATUSES = [
  "QUEUED",
  "SENT",
  "DELIVERED",
  "SUCCESSFUL",
  "TIMEOUT",
  "EXPIRED",
  "FAILED",
  "DELETED",
] as const;
export type CommandStatus = (typeof COMMAND_STATUSES)[number];

/** Who or what sent a command. */
const sender = z.object({
  type: z.enum(["user", "chain", "server"]),
  id: text.optional(),
  name: text.optional(),
});
export type Sender = z.infer<typeof sender>;

const shared = { tenantId: EntityId, deviceId: EntityId, expirationTime: time };

export const CommandJson = namedObject("Command", {
  id: z.object({ entityType: z.literal("RPC"), id: uuid }),
  createdTime: time,
  ...shared,
  request: z.object({
    id: uuid,
    ...shared,
    oneway: bool,
    body: z.object({ method: text, params: text.describe("JSON text.") }),
    persisted: bool,
    retries: int,
  }),
  response: z.unknown(),
  status: z.enum(COMMAND_STATUSES),
  additionalInfo: z.unknown(),
  sentBy: sender.nullable(),
});
export type CommandJson = z.infer<typeof CommandJson>;
