import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import { withDeadline } from "../../core/pacing/async.js";
import { cannotStart, messageOf, quoted } from "../../core/errors.js";
import { defineNode, type NodeDefinition } from "../node.js";
import { NODE_TYPES } from "../nodes/index.js";
import type { Hook } from "../run/hooks.js";
import { asModuleNode } from "./module-node.js";

export interface Extensions {
  nodeTypes: ReadonlyMap<string, NodeDefinition>;
  hooks: Hook[];
}

const LOAD_SECONDS = 20;

const action = z.custom((value) => typeof value === "function", "must be a function");

const contribution = z.object({
  nodes: z
    .array(
      z.object({
        type: z.string().min(1),
        doc: z.string(),
        config: z.instanceof(z.ZodType),
        outputs: z.record(z.string(), z.string()),
        create: action,
      }),
    )
    .optional(),
  hooks: z.array(z.object({ before: action, around: action, after: action }).partial()).optional(),
});

async function runModule(path: string): Promise<{ nodes?: NodeDefinition[]; hooks?: Hook[] }> {
  const module = (await import(pathToFileURL(resolve(path)).href)) as { default?: unknown };
  if (typeof module.default !== "function") throw new Error("its default export is not a function");
  return module.default({ defineNode, z });
}

/** The built-in node types and those of the operator's modules. A module is handed its tools, so it imports nothing. */
export async function loadExtensions(paths = ""): Promise<Extensions> {
  const nodeTypes = new Map(NODE_TYPES);
  const hooks: Hook[] = [];
  for (const path of paths
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean)) {
    try {
      const late = (): Error => new Error(`it was not ready after ${LOAD_SECONDS} s`);
      const added = await withDeadline(runModule(path), LOAD_SECONDS * 1000, late);
      const [issue] = contribution.safeParse(added).error?.issues ?? [];
      if (issue) throw new Error(`${issue.path.join(".")} ${issue.message}`.trim());
      for (const node of added.nodes ?? []) {
        if (nodeTypes.has(node.type)) throw new Error(`the node type ${quoted(node.type)} exists already`);
        nodeTypes.set(node.type, asModuleNode(node));
      }
      hooks.push(...(added.hooks ?? []));
    } catch (error) {
      throw cannotStart(
        `The rule module ${path} cannot be loaded (${messageOf(error)}).`,
        "Check TIDEGATE_RULE_MODULES.",
        error,
      );
    }
  }
  return { nodeTypes, hooks };
}
