import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { numberOf } from "../../../core/json/value.js";
import { waitUntil } from "../../detours.js";
import { defineNode, succeed } from "../../node.js";
import { templateSyntax, textField } from "../parts/fields.js";
import { Window } from "../parts/window.js";

const LONGEST_MS = 365 * 86_400_000;

const amount = z.union([z.number().min(0), z.string()]).optional();

export const delay = defineNode({
  type: "delay",
  doc: "Holds a message for a time, up to a year. It is stored meanwhile, so a restart does not lose it.",
  config: z.object({
    delayMs: amount.describe("Milliseconds, or a template that gives them."),
    periodInSecondsPattern: z
      .string()
      .optional()
      .describe("Without `delayMs`: a template that gives seconds."),
    periodInSeconds: z.number().min(0).default(60).describe("Without either: seconds."),
    maxPendingMsgs: z
      .int()
      .min(0)
      .max(1_000_000)
      .default(1000)
      .describe("Most messages that wait at once; 0 is the default."),
    overwrite: z
      .boolean()
      .default(false)
      .describe("A newer message takes the place of the one that waits from the same originator."),
    templateSyntax,
  }),
  outputs: {
    Success: "The time has passed.",
    Failure: "Too many messages wait, or the time is not a number.",
  },
  isSelfContained: true,
  create(config, { nodeKey }) {
    const [field, unitMs] =
      (config.delayMs ?? "") !== ""
        ? (["delayMs", 1] as const)
        : config.periodInSecondsPattern
          ? (["periodInSecondsPattern", 1000] as const)
          : (["periodInSeconds", 1000] as const);
    const source = String(config[field]);
    const render = textField(field, source, config.templateSyntax);
    const lengthOf = (text: string): number => {
      const ms = (numberOf(text) ?? NaN) * unitMs;
      if (ms >= 0 && ms <= LONGEST_MS) return ms;
      throw invalid(`${field}: ${quoted(text)} is not a time from 0 to a year.`);
    };
    if (!source.includes("$")) lengthOf(source);
    if (config.overwrite) {
      const window = new Window(nodeKey);
      return {
        handle: (message, batch, visit) =>
          window.add(message, batch, lengthOf(render(message, visit)), () => [message]),
        awake: async (first, batch) => (await window.close(first, batch)).map(succeed),
      };
    }
    const most = config.maxPendingMsgs || 1000;
    return async (message, { store }, visit) => {
      const dueAt = store.now() + lengthOf(render(message, visit));
      if (!(await store.reserve(nodeKey, most)))
        throw invalid(`${most} messages wait here already.`, "Raise maxPendingMsgs.");
      return waitUntil(dueAt, nodeKey);
    };
  },
});
