import { z } from "zod";
import { anyObject, bool, named, text, textOrNull, texts, time } from "./common.js";
import { isPlainFilter, matchesPlainTopics } from "../net/topics.js";
import { converterFields } from "./integration.js";

const name = z
  .string()
  .trim()
  .min(1)
  .max(255)
  .regex(/^\P{Cc}*$/u, "must be printable text on one line");

export const mappingSettings = z
  .strictObject({
    name: z
      .string()
      .optional()
      .describe("Ignored, so that what was read can be sent again. The path names it."),
    topic: z
      .string()
      .refine(
        isPlainFilter,
        'is not a filter for plain topics: it must be outside the device API, a wildcard must fill its level, and "#" must come last',
      )
      .refine(
        (filter) => !isPlainFilter(filter) || matchesPlainTopics(filter),
        "would match nothing: no message is published under $SYS or $share",
      )
      .describe("Such as tele/+/SENSOR."),
    deviceName: name
      .optional()
      .describe("${1} is what the first wildcard matched. By default, all that the wildcards matched."),
    deviceType: name.optional().describe("The profile of the devices that it creates."),
    maxDevices: z.int().min(0).max(1_000_000).default(1000).describe("How many devices it may create."),
    converter: z
      .strictObject(converterFields)
      .optional()
      .describe("An uplink converter. Without one, the payload is the telemetry."),
  })
  .refine(({ topic, deviceName = "" }) => {
    const wildcards = topic.match(/[+#]/g)?.length ?? 0;
    return [...deviceName.matchAll(/\$\{(.*?)}/g)].every(
      ([, n]) => /^[1-9]\d*$/.test(n!) && Number(n) <= wildcards,
    );
  }, "deviceName may only refer to the topic's wildcards, as ${1}, ${2} and so on");

export const Mapping = named("TopicMapping", z.object({ ...mappingSettings.shape, name: text }));
export type Mapping = z.infer<typeof Mapping>;

/** RuleGo's format, as it was sent, without its secrets. */
export const EndpointJson = named(
  "Endpoint",
  z.looseObject({
    id: text,
    type: text,
    disabled: bool.nullish(),
    configuration: anyObject.nullish(),
    routers: z.array(z.looseObject({ from: anyObject, to: anyObject.nullish() })).nullish(),
  }),
);
export type EndpointJson = z.infer<typeof EndpointJson>;

export const InletSummary = named(
  "InletSummary",
  z.object({ name: text, chainId: textOrNull, enabled: bool, port: textOrNull }),
);
export type InletSummary = z.infer<typeof InletSummary>;

export const InletDiagnostic = named(
  "InletDiagnostic",
  z.object({ ts: time, code: text, message: text, payload: textOrNull, payloadHex: textOrNull }),
);
export type InletDiagnostic = z.infer<typeof InletDiagnostic>;

const converted = z.object({
  deviceName: text,
  deviceType: text.optional(),
  deviceLabel: text.optional(),
  telemetry: z.array(z.object({ ts: time.optional(), values: anyObject })),
  attributes: anyObject,
});

/** What the converter made of one frame of a sample. */
const triedFrame = z.object({
  payloadHex: text,
  results: z.array(converted),
  warnings: texts,
  errors: texts,
  console: texts.describe("What the script wrote to its console."),
});
export type TriedFrame = z.infer<typeof triedFrame>;

export const IntegrationTest = named("IntegrationTest", z.object({ frames: z.array(triedFrame) }));
export type IntegrationTest = z.infer<typeof IntegrationTest>;
