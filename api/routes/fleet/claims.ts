import { z } from "zod";
import { notFound, quoted } from "../../../core/errors.js";
import { ClaimResult } from "../../../core/contracts/fleet.js";
import { deviceJson } from "../../../services/entities/types/device.js";
import { defineRoute, TENANT_OR_CUSTOMER } from "../../route.js";

const URL = "/api/customer/device/:name/claim";
const params = z.object({ name: z.string() });

export const claimRoutes = [
  defineRoute({
    method: "POST",
    url: URL,
    summary: "Take a device for the caller's customer, by the secret that it offered.",
    access: ["CUSTOMER_USER"],
    params,
    body: z.object({ secretKey: z.union([z.string(), z.number().transform(String)]).nullish() }),
    response: ClaimResult,
    async handle({ services, user, params, body, reply }) {
      const claimant = { tenantId: user.tenantId, customerId: user.customerId ?? "" };
      const outcome = await services.claims.claim(claimant, params.name, body.secretKey ?? "", { user });
      if (typeof outcome !== "string") return { device: deviceJson(outcome), response: "SUCCESS" as const };
      // Apps written for ThingsBoard read this bare word.
      reply.code(400);
      return outcome as never;
    },
  }),
  defineRoute({
    method: "DELETE",
    url: URL,
    summary: "Give a claimed device back.",
    access: TENANT_OR_CUSTOMER,
    params,
    response: "nothing",
    async handle({ services, user, params, authorize }) {
      const device = await services.devices.findByName(user.tenantId, params.name);
      if (!device) throw notFound(`A device named ${quoted(params.name)}`);
      await authorize(device, "write");
      await services.claims.giveBack(device, { user });
    },
  }),
];
