import { z } from "zod";
import type { ConverterSource } from "../../../core/contracts/integration.js";
import { invalid, messageOf } from "../../../core/errors.js";
import { displayText } from "../../../core/json/stringify.js";
import { isJsonObject, type JsonValue } from "../../../core/json/value.js";
import type { Message, Metadata } from "../../../core/message.js";
import { messageArguments, type Sandbox } from "../../../platform/sandbox/sandbox.js";
import { badResult, listOfResults } from "./converter.js";

export type Encode = (message: Message) => Buffer[];

const PARAMETERS = ["msg", "metadata", "msgType", "integrationMetadata"];
const MOST_DOWNLINK_BYTES = 65_536;

const binaryData = z.union([
  z.base64().transform((text) => Buffer.from(text, "base64")),
  z.array(z.int().min(-128).max(255)).transform((bytes) => Buffer.from(bytes)),
]);

/** Says which field's script is at fault. */
export const inSection = <T>(section: string, compiling: Promise<T>): Promise<T> =>
  compiling.catch((error: unknown) => Promise.reject(invalid(`${section}.script: ${messageOf(error)}`)));

export async function compileEncoder(
  sandbox: Sandbox,
  { language, script: source }: ConverterSource,
  { name = "", metadata }: { name?: string | undefined; metadata: Metadata },
): Promise<Encode> {
  const options = { source, language, parameters: PARAMETERS, name: `downlink converter of ${name}` };
  const script = await inSection("downlink", sandbox.compile(options));
  const integrationMetadata = { ...metadata, integrationName: name };
  return (message) =>
    listOfResults(script.call([...messageArguments(message).slice(0, 3), integrationMetadata])).map(
      (result) => {
        const bytes = bytesOfResult(result);
        if (bytes.length > MOST_DOWNLINK_BYTES)
          throw badResult(`A downlink has ${MOST_DOWNLINK_BYTES} bytes at most.`);
        return bytes;
      },
    );
}

function bytesOfResult(result: JsonValue): Buffer {
  if (!isJsonObject(result) || result.data == null)
    throw badResult("The converter's result has no data.", "Return {contentType, data}.");
  const contentType = displayText(result.contentType ?? "JSON").toUpperCase();
  if (contentType === "JSON" || contentType === "TEXT") return Buffer.from(displayText(result.data));
  if (contentType !== "BINARY") throw badResult("The converter's contentType must be JSON, TEXT or BINARY.");
  const bytes = binaryData.safeParse(result.data).data;
  if (!bytes) throw badResult("The converter's BINARY data must be base64, or a list of bytes.");
  return bytes;
}
