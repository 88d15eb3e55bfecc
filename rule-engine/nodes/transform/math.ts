import { z } from "zod";
import { ATTRIBUTE_SCOPES } from "../../../core/entity.js";
import { invalid, quoted } from "../../../core/errors.js";
import { getKey, numberOf } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import type { Batch } from "../../batch.js";
import { defineNode, succeed } from "../../node.js";
import { attributesOf } from "../../reads/attributes.js";
import { latestOf } from "../../reads/latest.js";
import { reading } from "../../reads/reading.js";
import { noteActivity } from "../device/activity.js";
import { attributeBuffer } from "../device/attribute-buffer.js";
import { telemetryBuffer } from "../device/telemetry-buffer.js";
import { nameField } from "../parts/entities.js";
import { hintFor, withFetched } from "../parts/fetched.js";
import { inField } from "../parts/fields.js";
import { compileFormula, type Formula, FUNCTIONS, rounded } from "../parts/formula.js";
import { objectIn } from "../parts/keys.js";

const PLACES = ["MESSAGE_BODY", "MESSAGE_METADATA", "ATTRIBUTE", "TIME_SERIES"] as const;

/** ThingsBoard writes any other result to the metadata as a double, such as `5.0`. */
const WHOLE_OPERATIONS = ["GET_EXP", "CEIL", "FLOOR"];

const place = { key: z.string().min(1), attributeScope: z.enum(ATTRIBUTE_SCOPES).default("SERVER_SCOPE") };

const argument = z.object({
  ...place,
  name: z.string().default("x"),
  type: z.enum([...PLACES, "CONSTANT"]).default("MESSAGE_BODY"),
  defaultValue: z.number().optional(),
});

const config = z.object({
  operation: z
    .string()
    .default("CUSTOM")
    .describe(`CUSTOM, or one of ${Object.keys(FUNCTIONS).join(", ").toUpperCase()}.`),
  customFunction: z.string().default("").describe("For CUSTOM: a formula such as `(x - 32) / 1.8`."),
  arguments: z
    .array(argument)
    .min(1)
    .max(16)
    .describe(
      `Each \`{name, type, key, attributeScope, defaultValue}\`. Types: ${PLACES.join(", ")}, CONSTANT.`,
    ),
  result: z
    .object({
      ...place,
      type: z.enum(PLACES).default("MESSAGE_BODY"),
      resultValuePrecision: z.int().min(0).max(15).optional(),
      addToBody: z.boolean().default(false),
      addToMetadata: z.boolean().default(false),
    })
    .describe(
      "`{type, key, attributeScope, resultValuePrecision, addToBody, addToMetadata}`. A precision of 0 cuts the fraction off.",
    ),
});

function formulaOf({ operation, customFunction, arguments: given }: z.output<typeof config>): Formula {
  const names = given.map(({ name }) => name);
  if (operation === "CUSTOM") return inField("customFunction", () => compileFormula(customFunction, names));
  const apply = getKey(FUNCTIONS, operation.toLowerCase());
  if (!apply) throw invalid(`operation: ${quoted(operation)} is not known.`);
  if (apply.length !== given.length) throw invalid(`arguments: ${operation} takes ${apply.length}.`);
  return (values) => apply(...values);
}

function reader(
  { name, type, key: pattern, attributeScope, defaultValue }: z.output<typeof argument>,
  isImported: boolean,
): (message: Message, batch: Batch) => number {
  const [keyOf, hint] = [nameField("arguments.key", pattern), hintFor([pattern])];
  return (message, batch) => {
    const [key, { originator }] = [keyOf(message), message];
    const found = {
      CONSTANT: () => key,
      MESSAGE_BODY: () => getKey(objectIn(message) ?? {}, key),
      MESSAGE_METADATA: () => getKey(message.metadata, key),
      ATTRIBUTE: () => attributesOf(batch, originator, attributeScope, [key], hint)[0],
      TIME_SERIES: () => latestOf(batch, originator, [key], hint)[0]?.value,
    }[type]();
    const isBlank = isImported && type.startsWith("MESSAGE") && typeof found === "string" && !found.trim();
    const value = numberOf(isBlank ? defaultValue : (found ?? defaultValue));
    if (value === undefined)
      throw invalid(`Argument ${name}: ${quoted(key)} is missing, or is not a number.`);
    return value;
  };
}

/** As in ThingsBoard, 0 digits cuts the fraction off where any other number rounds. */
const withPrecision = (value: number, digits: number | undefined): number =>
  digits === undefined ? value : digits === 0 ? Math.trunc(value) : rounded(value, digits);

export const math = defineNode({
  type: "math",
  doc: "Calculates a number from the message, attributes or latest values, and puts it in one of them. `rules test` can run it on the message alone.",
  config,
  outputs: { Success: "With the result.", Failure: "An argument or the result is not a number." },
  isSelfContained: true,
  create(settings, { isImported }) {
    const [formula, readers] = [
      formulaOf(settings),
      settings.arguments.map((one) => reader(one, isImported)),
    ];
    const {
      type,
      attributeScope: scope,
      resultValuePrecision: digits,
      addToBody,
      addToMetadata,
    } = settings.result;
    const keyOf = nameField("result.key", settings.result.key);
    const isDouble = isImported && digits !== 0 && !WHOLE_OPERATIONS.includes(settings.operation);
    return reading((message, batch) => {
      const exact = formula(readers.map((read) => read(message, batch)));
      if (!Number.isFinite(exact)) throw invalid(`The result is ${exact}.`);
      const [key, value] = [keyOf(message), withPrecision(exact, digits)];
      const values = { [key]: value };
      const write = { entity: message.originator, ts: message.ts, values };
      if (type === "ATTRIBUTE") batch.use(attributeBuffer).change(message, { ...write, scope });
      if (type === "TIME_SERIES") {
        // ThingsBoard rounds everything but a time series.
        const stored = isImported ? { [key]: exact } : values;
        batch.use(telemetryBuffer).save(message, { ...write, values: stored, arrivedAt: message.ts });
      }
      if (type === "TIME_SERIES" || (type === "ATTRIBUTE" && scope !== "SHARED_SCOPE"))
        noteActivity(message, batch);
      let result = message;
      if (addToBody || type === "MESSAGE_BODY") result = withFetched(result, "DATA", Object.entries(values));
      if (addToMetadata || type === "MESSAGE_METADATA")
        result = withFetched(result, "METADATA", [
          [key, isDouble && Number.isInteger(value) ? value.toFixed(1) : value],
        ]);
      return succeed(result);
    });
  },
});
