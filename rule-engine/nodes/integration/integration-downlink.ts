import { z } from "zod";
import { integrationDownlinks } from "../../effects/downlinks.js";
import { defineNode, SUCCESS } from "../../node.js";
import { reading } from "../../reads/reading.js";

export const integrationDownlink = defineNode({
  type: "integrationDownlink",
  doc: "Converts the message with an integration's downlink converter, and sends it to the originator.",
  config: z.object({ integration: z.string().min(1).describe("The integration's name.") }),
  outputs: {
    Success: "It goes out on the device's open connection, or waits for its next uplink.",
    Failure: "The originator is not a device, or the converter is missing or failed.",
  },
  create: ({ integration }) =>
    reading((message, batch) => {
      batch.use(integrationDownlinks).add(integration, message);
      return SUCCESS;
    }),
});
