import type { FastifyInstance } from "fastify";
import { readContent } from "../../../core/channels/message.js";
import { GatewayError } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { decodeText } from "../../../core/payload/bytes.js";
import { bodyOf } from "../../../platform/http/server.js";
import {
  allowsBrowsers,
  channelOfKey,
  countRequest,
} from "../../../services/notifications/channels/webhook.js";
import type { Services } from "../../../services/services.js";

interface Webhook {
  Params: { channel: string };
  Headers: { "x-api-key"?: string };
}

const URL = "/message/:channel";
const BODY_BYTES = 256 * 1024;
const ANY_ORIGIN = { "access-control-allow-origin": "*", "access-control-expose-headers": "retry-after" };

/** channelBar's webhook. Unlike the REST API, it is closed to browsers unless the channel opens it. */
export function addWebhook(app: FastifyInstance, { database, channelMessages }: Services): void {
  const config = { access: "public", cors: false } as const;

  app.post<Webhook>(URL, { config, bodyLimit: BODY_BYTES }, async (request, reply) => {
    const channel = await channelOfKey(database, request.params.channel, request.headers["x-api-key"]);
    if (channel.settings.cors) reply.headers(ANY_ORIGIN);
    const waitSeconds = await countRequest(database, channel);
    if (waitSeconds) {
      reply.header("retry-after", waitSeconds);
      const problem = `The channel takes ${channel.settings.rateLimit} requests a minute.`;
      throw new GatewayError("rate_limited", { problem, fix: `Try again in ${waitSeconds} s.` });
    }
    let warning: string | undefined;
    const text = decodeText(bodyOf(request), (_code, notice) => (warning = notice));
    const content = readContent(text.trim() ? parseJson(text) : {});
    return { ...(await channelMessages.post(channel, { provider: "webhook", content })), warning };
  });

  app.options<Webhook>(URL, { config }, async (request, reply) => {
    if (await allowsBrowsers(database, request.params.channel)) {
      reply.headers({
        ...ANY_ORIGIN,
        "access-control-allow-methods": "POST",
        "access-control-allow-headers": "content-type, x-api-key",
      });
    }
    return reply.code(204).send();
  });
}
