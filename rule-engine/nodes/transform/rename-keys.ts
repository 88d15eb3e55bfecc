import { z } from "zod";
import { defineNode, succeed } from "../../node.js";
import { side, withEntries } from "../parts/keys.js";

export const renameKeys = defineNode({
  type: "renameKeys",
  doc: "Renames keys of the data or the metadata. A renamed key replaces one that had its new name.",
  config: z.object({
    renameIn: side.describe("Where they are."),
    renameKeysMapping: z.record(z.string(), z.string()).describe("The new name for each old one."),
  }),
  outputs: { Success: "With the new names." },
  isSelfContained: true,
  create({ renameIn, renameKeysMapping }) {
    const names = new Map(Object.entries(renameKeysMapping));
    const rename = (entries: [string, unknown][]): [string, unknown][] => {
      const taken = new Set(entries.map(([key]) => names.get(key)));
      return entries
        .filter(([key]) => names.has(key) || !taken.has(key))
        .map(([key, value]) => [names.get(key) ?? key, value]);
    };
    return (message) => succeed(withEntries(message, renameIn, rename));
  },
});
