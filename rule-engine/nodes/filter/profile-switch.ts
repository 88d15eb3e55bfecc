import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { defineNode } from "../../node.js";
import { fieldsOf } from "../../reads/entities.js";
import { reading } from "../../reads/reading.js";

export const profileSwitch = defineNode({
  type: "profileSwitch",
  doc: "Routes a message by the name of its originator's profile.",
  config: z.object({
    entityType: z.enum(["DEVICE", "ASSET"]).default("DEVICE").describe("What the originator must be."),
  }),
  outputs: { "(profile)": "The profile's name.", Failure: "The originator is of another type, or is gone." },
  create: ({ entityType }) =>
    reading(({ originator }, batch) => {
      const profile = fieldsOf(batch, originator, ["type"])?.type;
      if (profile && originator.entityType === entityType) return profile;
      throw invalid(`The originator is not an existing ${entityType}.`);
    }),
});
