import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { readFields } from "../../../services/entities/fields.js";
import { defineNode } from "../../node.js";

export const profileSwitch = defineNode({
  type: "profileSwitch",
  doc: "Routes a message by the name of its originator's profile.",
  config: z.object({
    entityType: z.enum(["DEVICE", "ASSET"]).default("DEVICE").describe("What the originator must be."),
  }),
  outputs: { "(profile)": "The profile's name.", Failure: "The originator is of another type, or is gone." },
  create:
    ({ entityType }) =>
    async ({ originator }, { transaction }) => {
      const profile = (await readFields(transaction, [originator], ["type"])).get(originator.id)?.type;
      if (profile && originator.entityType === entityType) return profile;
      throw invalid(`The originator is not an existing ${entityType}.`);
    },
});
