import { z } from "zod";
import { ENTITY_TYPES } from "../../../core/entity.js";
import { defineNode } from "../../node.js";

const LABELS = new Map(
  ENTITY_TYPES.map((type) => [type, type.charAt(0) + type.slice(1).toLowerCase().replaceAll("_", " ")]),
);

export const originatorTypeSwitch = defineNode({
  type: "originatorTypeSwitch",
  doc: "Routes a message by the type of its originator.",
  config: z.object({}),
  outputs: { "(label)": `One of: ${[...LABELS.values()].join(", ")}.` },
  isSelfContained: true,
  create: () => (message) => LABELS.get(message.originator.entityType) ?? "Other",
});
