import { z } from "zod";
import { notFound } from "../../../core/errors.js";
import type { JsonObject } from "../../../core/json/value.js";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { CommandJson } from "../../../core/contracts/commands.js";
import { errorBody } from "../../../platform/http/errors.js";
import {
  COMMAND_STATUSES,
  commandJson,
  parseResponse,
  type StoredCommand,
} from "../../../services/fleet/commands/command.js";
import { exactBody } from "../../input.js";
import { type Call, defineRoute, type Intent, type Route, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, idParams, pageQuery, upperCase, uuid } from "../../schemas.js";

const USUAL_TIMEOUT_MS = 10_000;
const SHORTEST_TIMEOUT_MS = 5000;

const count = z
  .union([z.number(), z.string().regex(/^\d+$/).transform(Number)])
  .pipe(z.number().min(0).transform(Math.floor));

const commandBody = z.object({
  method: z.string().min(1).max(255),
  params: z.unknown().optional(),
  timeout: count.nullish(),
  expirationTime: count.nullish(),
  persistent: z.boolean().nullish(),
  retries: count.nullish(),
  additionalInfo: z.unknown().optional(),
  requestUUID: uuid.nullish(),
});

/** The older routes tell the two kinds of silence apart by status. */
const SILENCES = {
  "/api/rpc": { unanswered: 504, unsent: 504 },
  "/api/plugins/rpc": { unanswered: 408, unsent: 409 },
};

function sendRoute(prefix: keyof typeof SILENCES, isOneway: boolean): Route {
  return defineRoute({
    method: "POST",
    url: `${prefix}/${isOneway ? "oneway" : "twoway"}/:id`,
    summary: `Send a command and wait ${isOneway ? "until it is sent" : "for its answer"}; with \`persistent\`, get its \`rpcId\` at once.`,
    access: TENANT_OR_CUSTOMER,
    params: idParams,
    body: commandBody,
    target: byId("DEVICE"),
    response: z.unknown().optional().describe("The device's answer, if any; with `persistent`, `{rpcId}`."),
    async handle({ services: { commands }, user, entity, body, request, reply }) {
      const { params, additionalInfo } = exactBody(request) as JsonObject;
      const sent = await commands.send(entity, {
        id: body.requestUUID ?? undefined,
        method: body.method,
        params: params === undefined ? {} : params,
        isOneway,
        isPersistent: body.persistent === true,
        expirationTime:
          body.expirationTime || Date.now() + Math.max(body.timeout ?? USUAL_TIMEOUT_MS, SHORTEST_TIMEOUT_MS),
        retries: body.retries,
        additionalInfo,
        sentBy: { type: "user", id: user.id, name: user.email },
      });
      if (sent.isPersistent) return { rpcId: sent.id };

      const gone = new AbortController();
      reply.raw.once("close", () => gone.abort());
      const command = await commands.outcome(sent, gone.signal);
      const refuse = (status: number, message: string): unknown =>
        reply.code(status).send(errorBody(status, 2, message));
      if (!command) throw notFound(`The device ${entity.id}`);
      if (command.status === "FAILED")
        return refuse(400, `The command could not be sent: ${command.response}`);
      if (!command.wasSent)
        return refuse(
          SILENCES[prefix].unsent,
          "The device did not subscribe to commands in time, or was still busy with earlier ones.",
        );
      if (isOneway || command.response === "") return undefined;
      if (command.response === null)
        return refuse(SILENCES[prefix].unanswered, "The device got the command, but did not answer in time.");
      const answer = parseResponse(command.response);
      return answer === undefined
        ? refuse(406, `The device's answer is not JSON: ${command.response.slice(0, 200)}`)
        : answer;
    },
  });
}

async function persistentCommand(
  { services, user, params, authorize }: Call<{ id: string }, unknown, unknown>,
  intent: Intent,
): Promise<StoredCommand> {
  const command = await services.commands.find(params.id);
  if (!command?.isPersistent || command.tenantId !== user.tenantId)
    throw notFound(`The command ${params.id}`);
  await authorize({ entityType: "DEVICE", id: command.deviceId }, intent);
  return command;
}

export const commandRoutes = [
  ...(["/api/rpc", "/api/plugins/rpc"] as const).flatMap((prefix) => [
    sendRoute(prefix, true),
    sendRoute(prefix, false),
  ]),
  defineRoute({
    method: "GET",
    url: "/api/rpc/persistent/:id",
    summary: "A persistent command, with its status and answer.",
    access: TENANT_OR_CUSTOMER,
    params: idParams,
    response: CommandJson,
    handle: async (call) => commandJson(await persistentCommand(call, "read")),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/rpc/persistent/:id",
    summary: "Delete it; if it still waits, it is never sent.",
    access: TENANT,
    params: idParams,
    response: "nothing",
    handle: async (call) => call.services.commands.delete((await persistentCommand(call, "write")).id),
  }),
  defineRoute({
    method: "GET",
    url: "/api/rpc/persistent/device/:id",
    summary: "A device's persistent commands, oldest first.",
    access: TENANT_OR_CUSTOMER,
    params: idParams,
    query: pageQuery.extend({ rpcStatus: upperCase(COMMAND_STATUSES).optional() }),
    target: byId("DEVICE"),
    response: pageOf(CommandJson),
    handle: async ({ services, entity, query }) =>
      mapPage(await services.commands.listPersistent(entity.id, query.rpcStatus, query), commandJson),
  }),
];
