import * as jsonc from "jsonc-parser";
import { invalid, quoted } from "../../core/errors.js";
import { problemAt, readUserFile, replaceFile } from "../files.js";
import { type Config, configSchema, type Tool } from "./schema.js";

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

export function parseConfig(text: string, path: string): Config {
  const errors: jsonc.ParseError[] = [];
  const root = jsonc.parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors[0]) {
    const cause = jsonc
      .printParseErrorCode(errors[0].error)
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    throw problemAt(path, text, errors[0].offset, `This is not JSON: ${cause}.`);
  }
  const refuse = (at: jsonc.JSONPath, message: string): never => {
    // A field that is missing is reported where its object begins.
    const nodes = at.map((_, length) => root && jsonc.findNodeAtLocation(root, at.slice(0, length + 1)));
    throw problemAt(
      path,
      text,
      nodes.findLast(Boolean)?.offset ?? 0,
      `${at.join(".") || "file"}: ${message}.`,
    );
  };
  // Null stands for a field that is not set.
  const value: unknown = JSON.parse(
    JSON.stringify(root ? jsonc.getNodeValue(root) : {}),
    (_key, field: unknown) => field ?? undefined,
  );
  const result = configSchema.safeParse(value, {
    error: ({ input }) => (input === undefined ? "is required" : undefined),
  });
  if (result.error)
    return refuse(result.error.issues[0]!.path as jsonc.JSONPath, result.error.issues[0]!.message);
  const ids = new Set<string>();
  for (const { id, jsonPath } of toolsOf(result.data)) {
    if (ids.has(id)) refuse([...jsonPath, "name"], "is used twice");
    ids.add(id);
  }
  return result.data;
}

/** Changes that one value, and leaves comments and layout alone. */
export function writeAutoStart(path: string, toolId: string, autoStart: boolean): void {
  const text = readUserFile(path) ?? "";
  const { jsonPath } = findTool(parseConfig(text, path), toolId);
  replaceFile(path, jsonc.applyEdits(text, jsonc.modify(text, [...jsonPath, "autoStart"], autoStart, {})));
}
