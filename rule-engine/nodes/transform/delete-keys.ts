import { z } from "zod";
import { defineNode, succeed } from "../../node.js";
import { keyMatcher, keyPatterns, side, withEntries } from "../parts/keys.js";

export const deleteKeys = defineNode({
  type: "deleteKeys",
  doc: "Removes keys from the data or the metadata.",
  config: z.object({ deleteFrom: side.describe("Where they are."), keys: keyPatterns }),
  outputs: { Success: "Without them." },
  isSelfContained: true,
  create({ deleteFrom, keys }) {
    const matches = keyMatcher(keys);
    return (message) =>
      succeed(withEntries(message, deleteFrom, (entries) => entries.filter(([key]) => !matches(key))));
  },
});
