import type { NodeDefinition } from "../../node.js";
import { breakNode } from "./break.js";
import { comment } from "./comment.js";
import { end } from "./end.js";
import { fetchNodeOutput } from "./fetch-node-output.js";
import { flow } from "./flow.js";
import { forNode } from "./for.js";
import { fork } from "./fork.js";
import { groupAction } from "./group-action.js";
import { join } from "./join.js";
import { output } from "./output.js";
import { ref } from "./ref.js";
import { whileNode } from "./while.js";

export const FLOW_NODES: NodeDefinition[] = [
  flow,
  output,
  ref,
  forNode,
  whileNode,
  breakNode,
  fork,
  join,
  groupAction,
  fetchNodeOutput,
  end,
  comment,
];
