import type { IncomingMessage, ServerResponse } from "node:http";
import type { Settings } from "../../core/settings.js";
import { describeError } from "../../platform/http/errors.js";
import type { Shortcut } from "../../platform/http/server.js";
import type { Logger } from "../../platform/observability/log.js";
import { JSON_CODEC } from "../session/codec.js";
import type { DeviceSessions } from "../session/sessions.js";

const TELEMETRY_PATH = /^\/api\/v1\/([\w-]+)\/telemetry$/;
const STALLED_BODY_TIMEOUTS = 3;

/** Call it once what came with the headers has been read. Without a listener, a time-out closes the socket. */
export function limitWaitForBody(request: IncomingMessage, { connectTimeoutMs }: Settings): void {
  if (!request.complete) request.socket.setTimeout(STALLED_BODY_TIMEOUTS * connectTimeoutMs);
}

export function endWaitForBody({ socket }: IncomingMessage): void {
  if (socket.timeout) socket.setTimeout(0);
}

/**
 * Telemetry from a known device is nearly all the traffic, and routing, hooks and CORS would cost
 * more than storing it. Whatever is unusual about a request leaves it to the route.
 */
export function telemetryShortcut(sessions: DeviceSessions, settings: Settings, log: Logger): Shortcut {
  function refuse(response: ServerResponse, error: unknown): void {
    const body = describeError(error);
    if (body.status === 500) log.error({ err: error }, "an upload failed");
    if (body.status === 503) response.setHeader("retry-after", 1);
    response.statusCode = body.status;
    response.setHeader("content-type", "application/json; charset=utf-8").end(JSON.stringify(body));
  }

  return (request, response) => {
    const { method, url = "", headers } = request;
    const token = method === "POST" && TELEMETRY_PATH.exec(url)?.[1];
    const isUsual =
      token &&
      !headers.origin &&
      !headers["content-encoding"] &&
      Number(headers["content-length"]) <= settings.maxPayloadBytes;
    const session = isUsual && sessions.openKnown({ token }, "http");
    if (!session) return false;

    const chunks: Buffer[] = [];
    process.nextTick(limitWaitForBody, request, settings);
    request.on("data", (chunk: Buffer) => chunks.push(chunk));
    request.on("end", () => {
      endWaitForBody(request);
      const incoming = { payload: Buffer.concat(chunks), codec: JSON_CODEC };
      session
        .promptly(() => session.upload("telemetry", incoming))
        .then(
          () => response.end(),
          (error: unknown) => refuse(response, error),
        );
    });
    return true;
  };
}
