import { z } from "zod";
import { getKey, isJsonObject } from "../../core/json/value.js";
import type { Warn } from "../files.js";
import { YamlFile } from "./yaml-file.js";

const word = z.string().min(1, "must not be empty");

/** A key with nothing after it reads as an empty text. */
export const orEmpty = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> =>
  z.preprocess(
    (value) => (value === "" || value === null || value === "null" ? undefined : value),
    schema.optional(),
  );

export const variables = orEmpty(z.record(z.string(), z.string()));

const common = {
  name: word,
  shortcut: z.string(),
  icon: orEmpty(word),
  /** Given on import. */
  id: z.unknown().optional(),
  conditions: orEmpty(z.object({ fileExists: orEmpty(z.union([word, z.array(word)])), variables })),
};

const action = z.discriminatedUnion(
  "type",
  [
    z
      .object({ ...common, type: z.literal("app"), app: orEmpty(word), app_path: orEmpty(word) })
      .refine(({ app, app_path }) => !app !== !app_path, "needs exactly one of app and app_path"),
    z.object({ ...common, type: z.literal("url"), url: word }),
    z.object({
      ...common,
      type: z.literal("script"),
      script: word,
      language: orEmpty(z.enum(["zsh", "bash", "applescript", "jxa"])),
      output: orEmpty(z.enum(["silent", "notification", "clipboard", "hud", "list"])),
      on_select: orEmpty(word),
    }),
  ],
  { error: "must be an action whose type is app, url or script" },
);

/** Other keys are `version`, and holders of YAML anchors. */
const root = z.looseObject({
  actions: z.preprocess((value) => (value === "" ? [] : value), z.array(z.unknown())),
});

export type Action = z.output<typeof action> & { position: string };
export type ScriptAction = Extract<Action, { type: "script" }>;
export type AppAction = Extract<Action, { type: "app" }>;

/** The entries of a file that holds `actions:`, a bare list or one action, and the path to each. */
export function entriesOf(file: YamlFile): { entry: unknown; at: PropertyKey[] }[] {
  const { value } = file;
  if (value === null) return [];
  if (Array.isArray(value)) return value.map((entry: unknown, index) => ({ entry, at: [index] }));
  if (isJsonObject(value) && getKey(value, "type")) return [{ entry: value, at: [] }];
  const { actions } = file.read(root, value);
  return actions.map((entry, index) => ({ entry, at: ["actions", index] }));
}

export function parseActions(text: string, path: string, warn?: Warn): Action[] {
  const file = new YamlFile(text, path, warn);
  return entriesOf(file).map(({ entry, at }) => ({
    ...file.read(action, entry, at),
    position: file.positionOf(at),
  }));
}
