import type { ConverterSource } from "../../../core/contracts/integration.js";
import { GatewayError, quoted } from "../../../core/errors.js";
import { displayText } from "../../../core/json/stringify.js";
import { isJsonObject, type JsonValue, numberOf } from "../../../core/json/value.js";
import type { Metadata } from "../../../core/message.js";
import type { Sandbox } from "../../../platform/sandbox/sandbox.js";

// The first release exported it from here.
export { converterFields } from "../../../core/contracts/integration.js";

/** What a converter says about one device. */
export interface UplinkResult {
  deviceName: string;
  deviceType: string | undefined;
  deviceLabel: string | undefined;
  telemetry: JsonValue | undefined;
  attributes: JsonValue | undefined;
  /** The first field that has a value but no meaning here. */
  strayField: string | undefined;
}

type Decoded = (UplinkResult | GatewayError)[];

/** Throws if the script fails. A result that cannot be used is an error in its place. `lines` gets its console. */
export type Decode = (payload: Buffer, metadata: Metadata, lines?: string[]) => Decoded | Promise<Decoded>;

const MOST_RESULTS = 1000;
const NAME_LENGTH = 255;
const RESULT_FIELDS = new Set(["deviceName", "deviceType", "deviceLabel", "telemetry", "attributes"]);

export const badResult = (problem: string, fix?: string): GatewayError =>
  new GatewayError("bad_payload", { problem, fix });

/** A converter returns one result, a list of them, or null for none. */
export function listOfResults(returned: JsonValue | undefined): JsonValue[] {
  if (returned === undefined)
    throw badResult(
      "The converter returned nothing.",
      "End it with `return result;`, or return null to skip.",
    );
  const results = [returned].flat().filter((result) => result !== null);
  if (results.length > MOST_RESULTS) throw badResult(`The converter returned over ${MOST_RESULTS} results.`);
  return results;
}

/** Compiles a function of `payload` and `metadata`. */
export async function compileDecoder(
  sandbox: Sandbox,
  { language, script: source }: ConverterSource,
  name: string,
): Promise<Decode> {
  const script = await sandbox.compileMovable({
    source,
    language,
    parameters: ["payload", "metadata"],
    name,
  });
  return async (payload, metadata, lines) => {
    // ThingsBoard's JavaScript gets a plain array, whose `map` and `concat` differ from a typed one's.
    const bytes = language === "js" ? Array.from(payload) : payload;
    const { value: returned, failure } = await script.call([bytes, metadata], lines);
    // Whatever the cause, sending the same bytes again would not help.
    if (failure !== undefined) throw badResult(failure);
    return listOfResults(returned).map(readResult);
  };
}

export function readResult(result: JsonValue): UplinkResult | GatewayError {
  if (!isJsonObject(result))
    return badResult(
      `The converter returned ${quoted(displayText(result))}.`,
      "Return {deviceName, deviceType, telemetry, attributes}.",
    );
  const [deviceName, deviceType, deviceLabel] = [
    result.deviceName,
    result.deviceType,
    result.deviceLabel,
  ].map((value) =>
    typeof value === "string" || numberOf(value) !== undefined
      ? displayText(value).trim() || undefined
      : undefined,
  );
  if (deviceName === undefined) return badResult("The converter's result has no deviceName.");
  const unusable = [deviceName, deviceType, deviceLabel].find(
    (text = "") => text.length > NAME_LENGTH || /\p{Cc}/u.test(text),
  );
  if (unusable)
    return badResult(
      `${quoted(unusable)} cannot name a device or type.`,
      `Use up to ${NAME_LENGTH} printable characters.`,
    );
  return {
    deviceName,
    deviceType,
    deviceLabel,
    telemetry: result.telemetry ?? undefined,
    attributes: result.attributes ?? undefined,
    strayField: Object.keys(result).find((field) => !RESULT_FIELDS.has(field) && result[field] !== null),
  };
}

/** What a result holds that will not be stored. */
export function noticesOf(result: UplinkResult): { code: string; message: string }[] {
  const [gaps, { strayField }] = [describeGaps(result), result];
  const notices = gaps ? [{ code: "not_finite", message: gaps }] : [];
  if (strayField !== undefined)
    notices.push({
      code: "key_skipped",
      message: `The converter's field ${quoted(strayField)} was skipped. Put values under telemetry or attributes.`,
    });
  return notices;
}

/** A script's NaN arrives as null, and a `parseFloat` that failed must not go unnoticed. */
function describeGaps({ telemetry }: UplinkResult): string | undefined {
  const keys = [telemetry]
    .flat()
    .filter(isJsonObject)
    .flatMap((reading) => Object.entries(isJsonObject(reading.values) ? reading.values : reading))
    .filter(([, value]) => value === null);
  return keys[0] && `The key ${quoted(keys[0][0])} was skipped: the converter gave null, NaN or Infinity.`;
}
