import { z } from "zod";
import { defineNode, SUCCESS } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { cacheFinder, cacheKeys } from "../parts/cache.js";

export const cacheDelete = defineNode({
  type: "cacheDelete",
  doc: "Removes values that cacheSet stored; a prefix removes up to 10,000.",
  config: z.object({ keys: cacheKeys }),
  outputs: { Success: "Unchanged." },
  isSelfContained: true,
  create({ keys }, environment) {
    const find = cacheFinder(keys, environment);
    return reading((message, batch, visit) => {
      for (const { key } of find(message, batch, visit))
        batch.store.state.delete(message.originator.tenantId, key);
      return SUCCESS;
    });
  },
});
