import type { NodeTypeInfo } from "../core/contracts/rules.js";
import { describeNodeTypes } from "../rule-engine/load/review.js";
import { NODE_TYPES } from "../rule-engine/nodes/index.js";
import { code, table } from "./markdown.js";

interface Field {
  type?: string;
  enum?: unknown[];
  default?: unknown;
  description?: string;
}

function nodeBlocks({ type, doc, outputs, schema }: NodeTypeInfo): string[] {
  const { properties = {}, required = [] } = schema as {
    properties?: Record<string, Field>;
    required?: string[];
  };
  const rows = Object.entries(properties).map(([name, field]) => [
    required.includes(name) ? `**${code(name)}**` : code(name),
    field.enum?.map((choice) => code(String(choice))).join(", ") ?? field.type ?? "",
    field.default === undefined || field.default === "" ? "" : code(JSON.stringify(field.default)),
    field.description ?? "",
  ]);
  return [
    `### ${type}`,
    doc,
    ...(rows.length > 0 ? [table(["Field", "Values", "Default", "Meaning"], rows)] : []),
    Object.entries(outputs)
      .map(([relation, meaning]) => `- **${relation}**: ${meaning}`)
      .join("\n"),
  ];
}

/** The blocks of docs/reference/nodes.md. */
export function nodesPage(): string[] {
  const nodes = describeNodeTypes(NODE_TYPES);
  return [
    "# Rule nodes",
    "The node types of [rule chains](../guides/rule-chains.md), each with its configuration and its relations. Required fields are bold. Any node can leave on Failure.",
    ...[...new Set(nodes.map(({ group }) => group))].flatMap((group) => [
      `## ${group}`,
      ...nodes.filter((node) => node.group === group).flatMap(nodeBlocks),
    ]),
  ];
}
