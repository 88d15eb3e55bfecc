import { z } from "zod";
import { defineNode, succeed } from "../../node.js";
import { mappingField } from "../parts/fields.js";
import { toMetadata } from "../parts/keys.js";

export const metadataTransform = defineNode({
  type: "metadataTransform",
  doc: "Sets metadata from expressions.",
  config: z.object({
    mapping: z.record(z.string(), z.string()).describe("An expression for each key."),
    isNew: z.boolean().default(false).describe("Drop the metadata that was there."),
  }),
  outputs: { Success: "With the new metadata.", Failure: "An expression could not be evaluated." },
  isSelfContained: true,
  create({ mapping, isNew }) {
    const entriesOf = mappingField("mapping", mapping);
    return (message, _batch, visit) => {
      const metadata = toMetadata(entriesOf(message, visit));
      return succeed(isNew ? message.with({ metadata }) : message.withMetadata(metadata));
    };
  },
});
