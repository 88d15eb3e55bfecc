import { z } from "zod";
import { invalid, messageOf } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import type { DataType, Message } from "../../../core/message.js";
import type { ReturnedMessage, Script } from "../../../platform/sandbox/sandbox.js";
import type { NodeEnvironment } from "../../node.js";

export const scriptFields = {
  jsScript: z.string().default("").describe("The body of a JavaScript function."),
  tbelScript: z.string().default("").describe("The script in TBEL."),
  scriptLang: z.enum(["JS", "TBEL"]).default("JS").describe("Which of the two scripts runs."),
  strict: z
    .boolean()
    .default(true)
    .describe("JavaScript's strict mode, as in RuleGo. ThingsBoard's scripts need false."),
};

export const SCRIPT_FAILURE = "The script threw, passed a limit or is paused.";

export async function scriptOf(
  config: z.output<z.ZodObject<typeof scriptFields>>,
  environment: NodeEnvironment,
  parameters?: string[],
): Promise<Script> {
  const [field, language] =
    config.scriptLang === "TBEL" ? (["tbelScript", "tbel"] as const) : (["jsScript", "js"] as const);
  try {
    if (config[field].trim() === "") {
      const [other, itsLanguage] =
        language === "js" ? (["tbelScript", "TBEL"] as const) : (["jsScript", "JS"] as const);
      const cure = config[other].trim() ? `To run ${other}, set scriptLang to ${itsLanguage}.` : undefined;
      throw invalid("is required.", cure);
    }
    return await environment.compileScript({
      source: config[field],
      language,
      strict: config.strict,
      parameters,
    });
  } catch (error) {
    throw invalid(`${field}: ${messageOf(error)}`);
  }
}

const DATA_TYPES: readonly string[] = ["JSON", "TEXT", "BINARY"];
const NUMBER_ARRAY = /^\[[-\d.eE+,]+\]$/;

/** The message with what a script returned in place; what the script left out is kept. */
export function withReturned(
  message: Message,
  returned: ReturnedMessage,
  numberArraysAreBytes: boolean,
): Message {
  if (returned.dataType !== undefined && !DATA_TYPES.includes(returned.dataType))
    throw invalid("The script returned a dataType other than JSON, TEXT and BINARY.");
  const { data, dataType } = contentOf(
    message,
    returned.json,
    returned.dataType as DataType | undefined,
    numberArraysAreBytes,
  );
  return message.with({ type: returned.msgType, metadata: returned.metadata, data, dataType });
}

function contentOf(
  message: Message,
  json: string | undefined,
  asked: DataType | undefined,
  numberArraysAreBytes: boolean,
): { data?: string; dataType: DataType } {
  const dataType = asked ?? message.dataType;
  const ofText = (text: string): string => (asked === "BINARY" ? Buffer.from(text).toString("base64") : text);
  if (json === undefined) {
    if ((dataType === "BINARY") === (message.dataType === "BINARY")) return { dataType };
    return {
      dataType,
      data: dataType === "BINARY" ? ofText(message.data) : Buffer.from(message.data, "base64").toString(),
    };
  }
  // A script that hands `dataType` through has not chosen it.
  const chosen = asked === message.dataType ? undefined : asked;
  if (json.startsWith('"')) {
    const text = parseJson(json) as string;
    return chosen
      ? { dataType, data: ofText(text) }
      : { dataType: dataType === "BINARY" ? "TEXT" : dataType, data: text };
  }
  const isBytes =
    dataType === "BINARY"
      ? json === "[]" || NUMBER_ARRAY.test(json)
      : numberArraysAreBytes && !asked && NUMBER_ARRAY.test(json);
  if (!isBytes) return chosen ? { dataType, data: ofText(json) } : { dataType: "JSON", data: json };
  const bytes = JSON.parse(json) as number[];
  // TBEL's bytes are signed.
  if (
    !bytes.every(
      (byte) => Number.isInteger(byte) && byte >= (dataType === "BINARY" ? -128 : 0) && byte <= 255,
    )
  )
    throw invalid(
      "The script returned an array of numbers that are not bytes.",
      'For a JSON array, return dataType: "JSON" too.',
    );
  return { dataType: "BINARY", data: Buffer.from(bytes).toString("base64") };
}
