import type { FastifyInstance, FastifyRequest } from "fastify";
import { payloadTooLarge } from "../../core/payload/decode.js";
import type { Settings } from "../../core/settings.js";
import { bodyOf, isBodyTooLarge } from "../../platform/http/server.js";
import type { Accepted, DeviceSession } from "../session/session.js";
import type { DeviceSessions } from "../session/sessions.js";

/** The device API over HTTP, under /api/v1/{token}. */
export function addDeviceRoutes(app: FastifyInstance, sessions: DeviceSessions, settings: Settings): void {
  const opened = new WeakMap<FastifyRequest, DeviceSession>();

  function upload(feature: string, post: (session: DeviceSession, payload: Buffer) => Accepted): void {
    app.post<{ Params: { token: string } }>(`/api/v1/:token/${feature}`, {
      config: { access: "device" },
      bodyLimit: settings.maxPayloadBytes,
      // Before the body is read: a stranger gets no buffer.
      onRequest: async (request) =>
        void opened.set(request, await sessions.open({ token: request.params.token }, "http")),
      errorHandler: (error, request) => {
        if (!isBodyTooLarge(error)) throw error;
        throw opened
          .get(request)
          ?.refuse(payloadTooLarge(settings.maxPayloadBytes, Number(request.headers["content-length"])));
      },
      handler: async (request, reply) => {
        const session = opened.get(request)!;
        await session.promptly(() => post(session, bodyOf(request)));
        return reply.send();
      },
    });
  }

  upload("telemetry", (session, payload) => session.postTelemetry(payload));
  upload("attributes", (session, payload) => session.postAttributes(payload));
}
