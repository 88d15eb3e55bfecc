import type { NodeDefinition } from "../../node.js";
import { cacheDelete } from "./cache-delete.js";
import { cacheGet } from "./cache-get.js";
import { cacheSet } from "./cache-set.js";
import { delay } from "./delay.js";
import { generator } from "./generator.js";
import { log } from "./log.js";
import { messageCount } from "./message-count.js";

export const ACTION_NODES: NodeDefinition[] = [
  log,
  delay,
  generator,
  messageCount,
  cacheSet,
  cacheGet,
  cacheDelete,
];
