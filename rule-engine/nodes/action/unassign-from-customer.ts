import { z } from "zod";
import { defineNode } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { assignOriginator } from "../parts/assignment.js";

export const unassignFromCustomer = defineNode({
  type: "unassignFromCustomer",
  doc: "Takes the originator, a device or an asset, from its customer.",
  config: z.object({}),
  outputs: { Success: "Unchanged.", Failure: "The originator is of another type." },
  create: () => reading((message, batch) => assignOriginator(message, batch, null)),
});
