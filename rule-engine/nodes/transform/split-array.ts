import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { parsedData } from "../../../core/templates/environment.js";
import { defineNode, succeed } from "../../node.js";

const MOST_PARTS = 10_000;

export const splitArray = defineNode({
  type: "splitArray",
  doc: "Makes one message of each element of an array.",
  config: z.object({}),
  outputs: {
    Success: "Each element, in order.",
    Failure: "The data is not an array, or has over 10,000 elements.",
  },
  isSelfContained: true,
  create: () => (message) => {
    const items = parsedData(message);
    if (!Array.isArray(items)) throw invalid("The data is not a JSON array.");
    if (items.length > MOST_PARTS) throw invalid(`The array has over ${MOST_PARTS} elements.`);
    return items.map((item, at) => succeed((at === 0 ? message : message.withNewId()).withJson(item)));
  },
});
