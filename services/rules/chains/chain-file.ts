import { readDocument } from "../../../core/documents/file.js";
import { invalid, quoted } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { isJsonObject } from "../../../core/json/value.js";
import { describeIssues } from "../../../core/schemas/validation.js";
import { chainDefinition, type ChainDefinition } from "./definition.js";
import { chainAround, isLoneEndpoint } from "./lone-endpoint.js";
import { straySections } from "./stray-fields.js";

export interface ChainFile {
  definition: ChainDefinition;
  /** What was guessed, changed or left out in reading it. */
  notes: string[];
}

/** A chain or a lone endpoint in RuleGo's format. `id` is for one that has none. */
export async function readChainFile(bytes: Buffer, id: string): Promise<ChainFile> {
  const notes: string[] = [];
  const document = await readDocument(bytes, notes);
  if (isLoneEndpoint(document)) return { definition: parseChain(chainAround(document, id)), notes };
  if (!isJsonObject(document) || !isJsonObject(document.metadata))
    throw invalid("This is not a rule chain.", 'A chain has "ruleChain", and "metadata" with its nodes.');
  notes.push(...straySections(document));
  const head = isJsonObject(document.ruleChain) ? document.ruleChain : {};
  return { definition: parseChain({ ...document, ruleChain: { ...head, id: head.id || id } }), notes };
}

export function parseChain(document: unknown): ChainDefinition {
  const parsed = chainDefinition.safeParse(plain(document));
  if (!parsed.success) throw invalid(`The chain is not valid: ${describeIssues(parsed.error)}`);
  const ids = parsed.data.metadata.nodes.map((node) => node.id);
  const twice = ids.find((id, index) => ids.indexOf(id) !== index);
  if (twice !== undefined) throw invalid(`Two nodes have the id ${quoted(twice)}.`);
  return parsed.data;
}

/** As it will come back from the database. */
function plain(document: unknown): unknown {
  try {
    return JSON.parse(stringifyJson(document));
  } catch {
    throw invalid("The chain is nested too deeply, or contains itself.");
  }
}
