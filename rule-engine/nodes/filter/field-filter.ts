import { z } from "zod";
import { defineNode, verdict } from "../../node.js";
import { objectIn } from "../parts/keys.js";

export const fieldFilter = defineNode({
  type: "fieldFilter",
  doc: "Checks that keys are present in the data and the metadata.",
  config: z.object({
    dataNames: z.array(z.string()).default([]).describe("Keys of the data, as a list or with commas."),
    metadataNames: z.array(z.string()).default([]).describe("Keys of the metadata."),
    checkAllKeys: z.boolean().default(false).describe("Require all of them, not just one."),
  }),
  outputs: { True: "They are present.", False: "They are not." },
  isSelfContained: true,
  create:
    ({ dataNames, metadataNames, checkAllKeys }) =>
    (message) => {
      const data = (dataNames.length > 0 && objectIn(message)) || {};
      const present = [
        ...dataNames.map((key) => Object.hasOwn(data, key)),
        ...metadataNames.map((key) => Object.hasOwn(message.metadata, key)),
      ];
      return verdict(checkAllKeys ? !present.includes(false) : present.includes(true));
    },
});
