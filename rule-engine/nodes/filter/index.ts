import type { NodeDefinition } from "../../node.js";
import { checkAlarmStatus } from "./check-alarm-status.js";
import { checkRelation } from "./check-relation.js";
import { exprFilter } from "./expr-filter.js";
import { fieldFilter } from "./field-filter.js";
import { geofence } from "./geofence.js";
import { groupFilter } from "./group-filter.js";
import { inclusive } from "./inclusive.js";
import { jsFilter } from "./js-filter.js";
import { jsSwitch } from "./js-switch.js";
import { msgTypeFilter } from "./msg-type-filter.js";
import { msgTypeSwitch } from "./msg-type-switch.js";
import { originatorTypeFilter } from "./originator-type-filter.js";
import { originatorTypeSwitch } from "./originator-type-switch.js";
import { profileSwitch } from "./profile-switch.js";
import { switchNode } from "./switch.js";

export const FILTER_NODES: NodeDefinition[] = [
  jsFilter,
  jsSwitch,
  exprFilter,
  switchNode,
  inclusive,
  fieldFilter,
  groupFilter,
  msgTypeSwitch,
  msgTypeFilter,
  originatorTypeFilter,
  originatorTypeSwitch,
  geofence,
  checkRelation,
  checkAlarmStatus,
  profileSwitch,
];
