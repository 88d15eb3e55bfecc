import { setImmediate as nextTurn } from "node:timers/promises";
import type { TriedFrame } from "../../../core/contracts/connectors.js";
import type { Integration } from "../../../core/contracts/integration.js";
import { GatewayError, messageOf } from "../../../core/errors.js";
import { strictJson } from "../../../core/framing/content.js";
import { createFramer, describeLeftover } from "../../../core/framing/framing.js";
import type { Metadata } from "../../../core/message.js";
import { decodeText } from "../../../core/payload/bytes.js";
import { type PayloadLimits, readAttributes, readTelemetry } from "../../../core/payload/decode.js";
import type { Notify } from "../../../core/payload/notice.js";
import type { Sandbox } from "../../../platform/sandbox/sandbox.js";
import { compileDecoder, type Decode, noticesOf } from "./converter.js";
import { framingOf } from "./definition.js";
import { inSection } from "./downlink-converter.js";

type Reading = { sandbox: Sandbox; limits: PayloadLimits };

const MOST_TRIED_FRAMES = 100;
const SPACE = 0x20;
const SAMPLE_SENDER = { remoteAddress: "127.0.0.1", remotePort: "0" };

/** The uplink converter behind the input rules: it gets text as UTF-8, and JSON mended. */
export async function compileFrameDecoder(
  { name = "", framing, uplink, metadata: own }: Integration,
  { sandbox, limits }: Reading,
  notify: (...notice: [...Parameters<Notify>, frame: Buffer]) => void,
): Promise<Decode> {
  const decode = await inSection("uplink", compileDecoder(sandbox, uplink, `uplink converter of ${name}`));
  return (frame, metadata, lines) => {
    const payload = cleaned(frame, framing.type, limits, (code, message) => notify(code, message, frame));
    return payload ? decode(payload, { ...own, integrationName: name, ...metadata }, lines) : [];
  };
}

/** Nothing for a blank line. */
function cleaned(
  frame: Buffer,
  type: Integration["framing"]["type"],
  limits: PayloadLimits,
  notify: Notify,
): Buffer | undefined {
  if (type === "BINARY") return frame;
  if (frame.every((byte) => byte <= SPACE)) return undefined;
  // C firmware often sends a string's NUL after the separator.
  const text = frame.subarray(frame.findIndex((byte) => byte !== 0));
  // Frames are cut by bytes, which would split its characters.
  if (/^(\xff\xfe|\xfe\xff|.\0..)/s.test(text.toString("latin1", 0, 4)))
    throw new GatewayError("bad_payload", {
      problem: "The frame looks like UTF-16.",
      fix: "Send UTF-8, or use BINARY framing.",
    });
  return Buffer.from(type === "JSON" ? strictJson(text, limits, notify) : decodeText(text, notify));
}

/** Frames and converts sample bytes as a connection would, and stores nothing. */
export async function trySample(
  integration: Integration,
  sample: { bytes: Buffer; metadata?: Metadata },
  reading: Reading,
): Promise<TriedFrame[]> {
  const tried: TriedFrame[] = [];
  const begin = (bytes: Buffer, error?: string): TriedFrame => {
    tried.push({
      payloadHex: bytes.toString("hex"),
      results: [],
      warnings: [],
      errors: error ? [error] : [],
      console: [],
    });
    return tried.at(-1)!;
  };
  const notify = (_code: string, message: string): void => void tried.at(-1)?.warnings.push(message);
  const options = { limits: reading.limits, castNumericStrings: false, notify };
  const decode = await compileFrameDecoder(integration, reading, notify);
  const framing = framingOf(integration);
  const framer = createFramer(framing);
  framer.push(sample.bytes);
  // A sample typed on a command line has no separator of its own. One that ends in another must show that.
  if (framing.kind === "separated" && sample.bytes.at(-1)! >= SPACE) framer.push(framing.separator);

  for (let frame; (frame = framer.next());) {
    if (tried.length === MOST_TRIED_FRAMES) {
      begin(frame.bytes, `Only the first ${MOST_TRIED_FRAMES} frames of a sample are converted.`);
      return tried;
    }
    const { bytes, problem } = frame;
    const { results, warnings, errors, console: lines } = begin(bytes, problem?.message);
    if (problem) continue;
    await nextTurn();
    let decoded: Awaited<ReturnType<Decode>> = [];
    try {
      decoded = await decode(bytes, { ...SAMPLE_SENDER, ...sample.metadata }, lines);
    } catch (error) {
      errors.push(messageOf(error));
    }
    for (const result of decoded) {
      try {
        if (result instanceof GatewayError) throw result;
        warnings.push(...noticesOf(result).map(({ message }) => message));
        const { deviceName, deviceType, deviceLabel } = result;
        const telemetry = readTelemetry(result.telemetry ?? {}, Date.now(), options);
        const attributes = readAttributes(result.attributes ?? {}, options);
        results.push({ deviceName, deviceType, deviceLabel, telemetry, attributes });
      } catch (error) {
        errors.push(messageOf(error));
      }
    }
  }
  const rest = framer.reset();
  const leftover = describeLeftover(framing, rest, "at the end of the sample");
  if (leftover) begin(rest).warnings.push(leftover);
  return tried;
}
