import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { bytesOf } from "../../../core/message.js";
import { errorBody } from "../../../platform/http/errors.js";
import { sampleMessage } from "../../../services/rules/chains/sample.js";
import { exactBody } from "../../input.js";
import { type Call, defineRoute, TENANT_OR_CUSTOMER } from "../../route.js";
import { entityParams, wholeNumber } from "../../schemas.js";

const USUAL_WAIT_MS = 10_000;
const LONGEST_WAIT_MS = 120_000;
const CONTENT_TYPES = { JSON: "application/json", TEXT: "text/plain", BINARY: "application/octet-stream" };
const REPLY = { file: Object.values(CONTENT_TYPES) };

async function ask(
  { services, request, reply }: Pick<Call<unknown, unknown, unknown>, "services" | "request" | "reply">,
  originator: EntityRef,
  timeoutMs = USUAL_WAIT_MS,
): Promise<unknown> {
  const metadata = {
    serviceId: "tidegate",
    requestUUID: randomUUID(),
    expirationTime: Date.now() + timeoutMs,
  };
  const data = stringifyJson(exactBody(request));
  const { replies, isComplete } = await services.chainRuns.sendAndWait(
    sampleMessage({ type: "REST_API_REQUEST", data, metadata }, originator),
    { timeoutMs, isEnough: (report) => report.replies.length > 0 },
  );
  const [answer] = replies;
  if (answer) return reply.type(CONTENT_TYPES[answer.dataType]).send(bytesOf(answer));
  const problem = isComplete
    ? "The message went through the rule chain without reaching a restReply node."
    : `The rule chain did not reply within ${timeoutMs} ms.`;
  return reply.code(408).send(errorBody(408, 2, problem));
}

export const ruleRequestRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/rule-engine",
    summary:
      "Send any JSON into the root chain as the caller's `REST_API_REQUEST`. A restReply node answers; else 408.",
    access: TENANT_OR_CUSTOMER,
    response: REPLY,
    handle: (call) => ask(call, call.user),
  }),
  defineRoute({
    method: "POST",
    url: [
      "/api/rule-engine/:entityType/:id",
      "/api/rule-engine/:entityType/:id/:timeout",
      "/api/rule-engine/:entityType/:id/:queueName/:timeout",
    ],
    summary:
      "The same, as an entity's message. The timeout is in ms, up to two minutes; the queue has no effect.",
    access: TENANT_OR_CUSTOMER,
    params: entityParams.extend({
      queueName: z.string().optional(),
      timeout: wholeNumber.pipe(z.int().min(0).max(LONGEST_WAIT_MS)).optional(),
    }),
    target: ({ params }) => params,
    response: REPLY,
    handle: (call) => ask(call, call.entity, call.params.timeout),
  }),
];
