import { z } from "zod";
import { channelName } from "../../core/channels/message.js";
import { portNumber, probeDefinition, probeTarget, seconds, webUrl } from "../../core/probes/definition.js";

const word = z.string().min(1, "must not be empty");
const words = z.array(z.union([z.string(), z.number().transform(String)])).default([]);

const command = z.object({
  label: word,
  command: word,
  args: words,
  workingDir: z.string().default("."),
});

const startCommand = command.extend({
  startupCheck: webUrl.optional(),
  startupFallbackPort: portNumber.optional(),
  startupRequestTimeout: seconds.optional(),
  waitFor: word.optional(),
});

export const PORT_PLACEHOLDER = /\{\{port(?::([^}]+))?\}\}/g;

const ACTION_TYPES = ["url", "command", "reveal", "applescript", "applescriptFile", "healthCheck"] as const;

const action = command
  .extend({
    url: word.optional(),
    command: word.optional(),
    reveal: word.optional(),
    applescript: word.optional(),
    applescriptFile: word.optional(),
    healthCheck: probeTarget.optional(),
    showWhen: z.enum(["always", "running", "stopped"]).default("running"),
  })
  .refine(
    (fields) => ACTION_TYPES.filter((type) => fields[type]).length === 1,
    `needs exactly one of ${ACTION_TYPES.join(", ")}`,
  );

const toolFields = {
  name: word,
  directory: word.default("~"),
  actions: z.array(action).default([]),
  paths: words,
  pathsOverride: z.boolean().default(false),
};

function checkOrder(commands: StartCommand[], context: z.RefinementCtx): void {
  const find = (label: string | undefined): StartCommand | undefined =>
    commands.find((other) => other.label === label);
  commands.forEach((start, at) => {
    const refuse = (field: string, message: string): void =>
      context.addIssue({ code: "custom", path: [at, field], message });
    if (find(start.label) !== start) refuse("label", "is used twice");
    if (start.waitFor && !find(start.waitFor)) refuse("waitFor", "names no start command of this tool");
    let awaited = find(start.waitFor);
    for (let steps = 0; awaited && awaited !== start && steps < commands.length; steps++)
      awaited = find(awaited.waitFor);
    if (awaited === start) refuse("waitFor", "makes the command wait for itself");
  });
}

const service = z.object({
  ...toolFields,
  type: z.literal("service").optional().default("service"),
  directory: word,
  startCommands: z.array(startCommand).min(1).superRefine(checkOrder),
  stopCommands: z.array(command).default([]),
  autoStart: z.boolean().default(false),
  installCommand: z
    .object({ command: word, args: words, markerPath: word.default("node_modules") })
    .optional(),
});

const shortcut = z.object({ ...toolFields, type: z.literal("shortcut"), actions: z.array(action).min(1) });

const probe = probeDefinition.safeExtend({ name: word, type: z.literal("probe") });

const nested = z.discriminatedUnion("type", [service, shortcut, probe], {
  error: "must be service, shortcut or probe; groups do not nest",
});

const group = z
  .object({ ...toolFields, type: z.literal("group"), tools: z.array(nested).default([]) })
  .refine(({ actions, tools }) => actions.length + tools.length > 0, "needs actions or tools");

/** What Runyard has no field for. */
const additions = z.strictObject({
  watch: z
    .array(
      z.strictObject({ path: word, channel: channelName, clearAfterReading: z.boolean().default(false) }),
    )
    .default([]),
  allowOpen: z
    .array(
      z.union([
        word.transform((open) => ({ open, withArgs: false })),
        z.strictObject({ open: word, withArgs: z.boolean().default(false) }),
      ]),
    )
    .default([]),
  channels: z
    .record(z.string(), z.strictObject({ icon: word.optional(), soundFile: word.optional() }))
    .default({}),
});

export const configSchema = z.object({
  tools: z
    .array(
      z.discriminatedUnion("type", [service, shortcut, probe, group], {
        error: "must be service, shortcut, group or probe",
      }),
    )
    .default([]),
  paths: words,
  advanced: z
    .object({
      startupTimeout: seconds.default(30),
      startupPollInterval: seconds.default(1),
      startupRequestTimeout: seconds.default(5),
      sigTermGracePeriod: z.number().min(0).max(86_400).default(3),
      installTimeout: seconds.default(300),
      stopCommandTimeout: seconds.default(30),
    })
    .prefault({}),
  tidegate: additions.prefault({}),
});

export type Config = z.output<typeof configSchema>;
export type Additions = Config["tidegate"];
export type Tool = Config["tools"][number];
export type ServiceTool = z.output<typeof service>;
export type ProbeTool = z.output<typeof probe>;
export type ToolWithActions = Exclude<Tool, ProbeTool>;
export type StartCommand = z.output<typeof startCommand>;
export type ToolAction = z.output<typeof action>;
