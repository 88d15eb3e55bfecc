import type { NodeDefinition } from "../../node.js";
import { assignToCustomer } from "./assign-to-customer.js";
import { cacheDelete } from "./cache-delete.js";
import { cacheGet } from "./cache-get.js";
import { cacheSet } from "./cache-set.js";
import { clearAlarm } from "./clear-alarm.js";
import { createAlarm } from "./create-alarm.js";
import { createRelation } from "./create-relation.js";
import { delay } from "./delay.js";
import { deleteRelation } from "./delete-relation.js";
import { generator } from "./generator.js";
import { log } from "./log.js";
import { messageCount } from "./message-count.js";
import { restReply } from "./rest-reply.js";
import { unassignFromCustomer } from "./unassign-from-customer.js";

export const ACTION_NODES: NodeDefinition[] = [
  log,
  delay,
  generator,
  messageCount,
  cacheSet,
  cacheGet,
  cacheDelete,
  createAlarm,
  clearAlarm,
  createRelation,
  deleteRelation,
  assignToCustomer,
  unassignFromCustomer,
  restReply,
];
