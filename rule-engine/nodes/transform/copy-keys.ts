import { z } from "zod";
import { defineNode, succeed } from "../../node.js";
import { keyMatcher, keyPatterns, objectIn, side, withEntries } from "../parts/keys.js";

export const copyKeys = defineNode({
  type: "copyKeys",
  doc: "Copies keys from the data to the metadata, or the other way.",
  config: z.object({ copyFrom: side.describe("Where they are."), keys: keyPatterns }),
  outputs: { Success: "With the copies." },
  isSelfContained: true,
  create({ copyFrom, keys }, { isImported }) {
    const matches = keyMatcher(keys);
    const isFromData = copyFrom === "DATA";
    return (message) => {
      const copies = Object.entries((isFromData ? objectIn(message) : message.metadata) ?? {})
        .filter(([key]) => matches(key))
        .map(([key, value]): [string, unknown] => [key, isImported ? (value ?? "null") : value]);
      return succeed(
        withEntries(message, isFromData ? "METADATA" : "DATA", (entries) => [...entries, ...copies]),
      );
    };
  },
});
