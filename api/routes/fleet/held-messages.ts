import { z } from "zod";
import { HeldSummary, Replayed } from "../../../core/contracts/fleet.js";
import { allowAndReplay } from "../../../services/rules/dead-letters/allow-gateway.js";
import { defineRoute, TENANT } from "../../route.js";
import { idParams } from "../../schemas.js";

export const heldMessageRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/device/:id/held",
    summary:
      "Count the dead letters that this gateway was not allowed to report, or that gateways reported for this device.",
    access: TENANT,
    params: idParams,
    target: ({ params }) => ({ entityType: "DEVICE", id: params.id }),
    response: HeldSummary,
    handle: async ({ services, entity }) =>
      services.heldMessages.concerning(await services.devices.get(entity.id)),
  }),
  defineRoute({
    method: "POST",
    url: "/api/device/:id/held/allow",
    summary:
      "Let this gateway act for `deviceNames`, or with `all: true` for all that it reported, and replay their dead letters.",
    access: TENANT,
    params: idParams,
    body: z
      .object({
        deviceNames: z.array(z.string().max(255)).max(10_000).optional(),
        all: z.boolean().optional(),
      })
      .refine(({ deviceNames, all }) => deviceNames || all, "give deviceNames, or all: true"),
    target: ({ params }) => ({ entityType: "DEVICE", id: params.id }),
    response: Replayed,
    handle: ({ services, entity, body, user }) =>
      allowAndReplay(services, entity.id, body.deviceNames, { user }),
  }),
];
