import { quoted } from "../../../core/errors.js";
import { isBlank } from "../../../core/schemas/unknown-fields.js";
import type { ChainDefinition } from "./definition.js";

/** Where editors and the importer keep what is theirs. */
const KEPT = ["additionalInfo", "thingsboard"];

const FIELDS = {
  ruleChain: ["id", "name", "root", "disabled", "debugMode", "configuration", "description"],
  configuration: ["vars", "secrets"],
  metadata: ["firstNodeIndex", "nodes", "connections", "ruleChainConnections", "endpoints"],
  node: ["id", "type", "name", "debugMode", "configuration", "description"],
  connection: ["fromId", "toId", "type", "label"],
};

const MOST_NAMED = 10;

/** Warnings of the fields outside nodes' configurations that are stored but have no effect: most often misspelt ones. */
export function strayFields({ ruleChain, metadata }: ChainDefinition): string[] {
  const inPart = (label: string, part: object, known: string[]): string[] =>
    Object.entries(part)
      .filter(([name, value]) => !known.includes(name) && !KEPT.includes(name) && !isBlank(value))
      .map(
        ([name]) =>
          `${label} has no field ${quoted(name)}, so it is ignored. Its fields are: ${known.join(", ")}.`,
      );
  return [
    ...inPart("ruleChain", ruleChain, FIELDS.ruleChain),
    ...inPart("ruleChain.configuration", ruleChain.configuration, FIELDS.configuration),
    ...inPart("metadata", metadata, FIELDS.metadata),
    ...metadata.nodes.flatMap((node) => inPart(`Node ${quoted(node.id)}`, node, FIELDS.node)),
    ...metadata.connections.flatMap((edge) =>
      inPart(`The connection from ${quoted(edge.fromId)} to ${quoted(edge.toId)}`, edge, FIELDS.connection),
    ),
  ].slice(0, MOST_NAMED);
}

/** The same for the top of a file, whose other fields are not even stored. */
export const straySections = (document: object): string[] =>
  Object.entries(document)
    .filter(([name, value]) => name !== "ruleChain" && name !== "metadata" && !isBlank(value))
    // YAML files keep their anchors under such names.
    .filter(([name]) => !/^(x-|[._$])/.test(name))
    .slice(0, MOST_NAMED)
    .map(
      ([name]) => `The field ${quoted(name)} is ignored. A chain's fields go under ruleChain or metadata.`,
    );
