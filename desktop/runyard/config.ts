import * as jsonc from "jsonc-parser";
import { invalid, quoted } from "../../core/errors.js";
import { type FieldPath, unknownFields } from "../../core/schemas/unknown-fields.js";
import { NAME_MISSING } from "../../core/schemas/validation.js";
import { IGNORED_FIELD, positionIn, problemAt, readUserFile, replaceFile, type Warn } from "../files.js";
import { type Config, configSchema, PORT_PLACEHOLDER, type Tool } from "./schema.js";

export interface PlacedTool {
  /** Its name; in a group, `Group/Name`. */
  id: string;
  tool: Tool;
  group: string | undefined;
  jsonPath: jsonc.JSONPath;
}

export function toolsOf({ tools }: Config): PlacedTool[] {
  return tools.flatMap((tool, at) => [
    { id: tool.name, tool, group: undefined, jsonPath: ["tools", at] },
    ...(tool.type === "group" ? tool.tools : []).map((member, inner) => ({
      id: `${tool.name}/${member.name}`,
      tool: member,
      group: tool.name,
      jsonPath: ["tools", at, "tools", inner],
    })),
  ]);
}

/** By its id, or by its name alone where that is unique. */
export function findTool(config: Config, name: string): PlacedTool {
  const tools = toolsOf(config);
  const exact = tools.filter(({ id }) => id === name);
  const [found, rival] = exact.length > 0 ? exact : tools.filter(({ tool }) => tool.name === name);
  if (!found) throw invalid(`The agent's file declares no tool ${quoted(name)}.`);
  if (rival) throw invalid(`Several tools are named ${quoted(name)}.`, `Use ${found.id} or ${rival.id}.`);
  return found;
}

/** Fields that are in order, and that mean nothing to the agent. */
const UNUSED_FIELDS: unknown[] = ["keepMenuOpen", "id", "$schema"];

/** The URLs whose `{{port:Label}}` names no start command of their tool. */
function urlsWithUnknownLabels({ tool, jsonPath }: PlacedTool): FieldPath[] {
  if (tool.type === "probe") return [];
  const labels = tool.type === "service" ? tool.startCommands.map(({ label }) => label) : [];
  return tool.actions.flatMap(({ url = "" }, at) =>
    [...url.matchAll(PORT_PLACEHOLDER)].some(([, label]) => label && !labels.includes(label))
      ? [[...jsonPath, "actions", at, "url"]]
      : [],
  );
}

export function parseConfig(text: string, path: string, warn?: Warn): Config {
  const errors: jsonc.ParseError[] = [];
  const root = jsonc.parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors[0]) {
    const cause = jsonc
      .printParseErrorCode(errors[0].error)
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    throw problemAt(path, text, errors[0].offset, `This is not JSON: ${cause}.`);
  }
  const describe = (at: jsonc.JSONPath, message: string): string => {
    // A field that is missing is reported where its object begins.
    const nodes = at.map((_, length) => root && jsonc.findNodeAtLocation(root, at.slice(0, length + 1)));
    return `${positionIn(path, text, nodes.findLast(Boolean)?.offset ?? 0)}: ${at.join(".") || "file"}: ${message}.`;
  };
  const refuse = (at: jsonc.JSONPath, message: string): never => {
    throw invalid(describe(at, message));
  };
  // Null stands for a field that is not set.
  const value: unknown = JSON.parse(
    JSON.stringify(root ? jsonc.getNodeValue(root) : {}),
    (_key, field: unknown) => field ?? undefined,
  );
  const result = configSchema.safeParse(value, NAME_MISSING);
  if (result.error)
    return refuse(result.error.issues[0]!.path as jsonc.JSONPath, result.error.issues[0]!.message);
  const ids = new Set<string>();
  for (const { id, jsonPath } of toolsOf(result.data)) {
    if (ids.has(id)) refuse([...jsonPath, "name"], "is used twice");
    ids.add(id);
  }
  for (const at of unknownFields(value, result.data))
    if (!UNUSED_FIELDS.includes(at.at(-1))) warn?.(describe(at, IGNORED_FIELD));
  for (const at of toolsOf(result.data).flatMap(urlsWithUnknownLabels))
    warn?.(describe(at, "{{port:…}} names no start command of this tool"));
  return result.data;
}

/** Changes that one value, and leaves comments and layout alone. */
export function writeAutoStart(path: string, toolId: string, autoStart: boolean): void {
  const text = readUserFile(path) ?? "";
  const { jsonPath } = findTool(parseConfig(text, path), toolId);
  replaceFile(path, jsonc.applyEdits(text, jsonc.modify(text, [...jsonPath, "autoStart"], autoStart, {})));
}
