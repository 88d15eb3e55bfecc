import { z } from "zod";
import { CommandJson } from "./commands.js";
import { anyJson, named, text, time, uuid } from "./common.js";

export const Downlink = named(
  "Downlink",
  z.object({
    id: uuid,
    kind: z.enum(["rpc", "attributes", "channelMessage", "probeCheck", "serviceAction"]),
    status: CommandJson.shape.status,
    createdTime: time,
    expirationTime: time.nullable(),
    sentBy: CommandJson.shape.sentBy,
    result: anyJson.describe("What the device answered, or null."),
    error: text.optional(),
  }),
);
export type Downlink = z.infer<typeof Downlink>;
