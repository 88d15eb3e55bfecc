import { GatewayError, quoted } from "../../core/errors.js";
import type { DeviceSession } from "../session/session.js";
import type { Route } from "./names.js";
import type { Outgoing } from "./peer.js";

const MOST_REMEMBERED = 8;
/** What one MQTT packet can hold, less room for its topic. */
const LARGEST_CHUNK = 2 ** 28 - 256;

/** Serves a connection's requests for parts of its firmware or software. */
export class Chunks {
  private readonly lastSizes = new Map<string, number>();

  constructor(private readonly session: DeviceSession) {}

  /** The chunk, or the error that takes its place. Throws at once if the request is unreadable. */
  answer(route: Route & { feature: "chunk" }, payload: Buffer): Promise<Omit<Outgoing, "qos">> {
    // Not counted against the rate limit: ThingsBoard's SDK neither paces these requests nor repeats one.
    this.session.touch();
    const chunkSize = this.session.read(payload, () => this.sizeFor(route.requestId, payload));
    const error = (text: string): Omit<Outgoing, "qos"> => ({
      topic: route.errorTopic,
      payload: Buffer.from(text),
      isBinary: false,
    });
    return this.session.download({ type: route.type, chunkSize, chunk: route.chunk }).then(
      (part) =>
        part.length > LARGEST_CHUNK
          ? error("PAYLOAD_TOO_LARGE")
          : { topic: route.replyTopic, payload: part, isBinary: true },
      (cause: unknown) =>
        error(cause instanceof GatewayError && cause.code === "not_found" ? "NOT_FOUND" : "FAILURE"),
    );
  }

  /** Without a size, the last one of that request id; without that, 0 for the whole file. */
  private sizeFor(requestId: string, payload: Buffer): number {
    const text = payload.toString().replaceAll("\0", "").trim();
    if (!/^\d{0,10}$/.test(text)) {
      throw new GatewayError("bad_payload", {
        problem: `The chunk size ${quoted(text)} is not a number.`,
        fix: "Send it as decimal text.",
      });
    }
    const size = Number(text) || (this.lastSizes.get(requestId) ?? 0);
    if (this.lastSizes.size >= MOST_REMEMBERED) this.lastSizes.clear();
    this.lastSizes.set(requestId, size);
    return size;
  }
}
