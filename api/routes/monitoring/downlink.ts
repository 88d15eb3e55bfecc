import { z } from "zod";
import { Downlink } from "../../../core/contracts/downlink.js";
import { channelName, CONTENT_FIELDS, readContent } from "../../../core/channels/message.js";
import type { JsonObject } from "../../../core/json/value.js";
import { type Command, senderOf } from "../../../services/monitoring/agents/downlinks.js";
import { forbidden } from "../../access.js";
import { exactBody } from "../../input.js";
import { defineRoute, type EntityId, TENANT_OR_CUSTOMER } from "../../route.js";
import { jsonObject, name, uuid } from "../../schemas.js";
import { refuseUnknownFields } from "../../known-fields.js";

const params = z.object({ deviceId: uuid });
const target = ({ params }: { params: { deviceId: string } }): EntityId => ({
  entityType: "DEVICE",
  id: params.deviceId,
});

const expiring = z.object({
  expiresInMs: z
    .int()
    .min(1)
    .max(365 * 86_400_000)
    .optional(),
});

const body = z.discriminatedUnion(
  "kind",
  [
    expiring.extend({
      kind: z.literal("rpc"),
      method: name,
      params: z.unknown().optional(),
      oneway: z.boolean().default(false),
    }),
    z.object({ kind: z.literal("attributes"), values: jsonObject }),
    expiring.extend({ kind: z.literal("channelMessage"), channel: channelName }),
    expiring.extend({ kind: z.literal("probeCheck"), probe: name }),
    expiring.extend({ kind: z.literal("serviceAction"), tool: name, action: name }),
  ],
  { error: "must be rpc, attributes, channelMessage, probeCheck or serviceAction" },
);

export const downlinkRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/downlink/:deviceId",
    summary: "Send a command of any `kind` to a device or a desktop agent. It waits while they are away.",
    access: TENANT_OR_CUSTOMER,
    params,
    body,
    target,
    response: Downlink,
    handle({ services: { downlinks }, user, entity, body, request }) {
      const exact = exactBody(request) as JsonObject;
      refuseUnknownFields(request, body, body.kind === "channelMessage" ? CONTENT_FIELDS : []);
      if (body.kind === "attributes")
        return downlinks.setAttributes(entity, exact.values as JsonObject, user);
      const isAdministrator = user.authority === "TENANT_ADMIN";
      if (!isAdministrator && (body.kind === "rpc" ? body.method : body.kind) === "serviceAction")
        throw forbidden("Only an administrator or a rule chain may send a serviceAction.");
      const { expiresInMs, ...fields } = body;
      const command: Command =
        fields.kind === "channelMessage"
          ? { ...fields, content: readContent(exact), provider: isAdministrator ? "api" : undefined }
          : fields.kind === "rpc"
            ? { ...fields, params: exact.params ?? {} }
            : fields;
      return downlinks.send(entity, command, { sentBy: senderOf(user), expiresInMs });
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/downlink/:deviceId/:id",
    summary: "A command's status, sender and result.",
    access: TENANT_OR_CUSTOMER,
    params: params.extend({ id: uuid }),
    target,
    response: Downlink,
    handle: ({ services, entity, params }) => services.downlinks.get(entity, params.id),
  }),
];
