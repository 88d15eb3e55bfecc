import { z } from "zod";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { ApiKeyJson } from "../../../core/contracts/accounts.js";
import type { ApiKey } from "../../../services/accounts/users/api-keys.js";
import { forbidden } from "../../access.js";
import { ANY_USER, type Call, defineRoute } from "../../route.js";
import { entityId, idField, idParams, pageQuery } from "../../schemas.js";
import type { Entity } from "../../../services/entities/entities.js";

function apiKeyJson(key: ApiKey): ApiKeyJson {
  return {
    ...key,
    id: entityId("API_KEY", key.id),
    tenantId: entityId("TENANT", key.tenantId),
    userId: entityId("USER", key.userId),
    expired: key.expirationTime > 0 && key.expirationTime <= Date.now(),
  };
}

/** A key acts as its user, so seeing a fellow user is not enough. */
function keyOwner({ user, authorize }: Call<unknown, unknown, unknown>, id: string): Promise<Entity> {
  if (user.authority === "CUSTOMER_USER" && id !== user.id)
    throw forbidden("You may manage only your own API keys.");
  return authorize({ entityType: "USER", id });
}

export const apiKeyRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/apiKey",
    summary: "Create an API key, whose `value` is shown once; with `id`, change one.",
    access: ANY_USER,
    body: z.object({
      id: idField.nullish(),
      userId: idField.nullish(),
      description: z
        .string()
        .max(255)
        .nullish()
        .transform((text) => text ?? ""),
      enabled: z.boolean().default(true),
      expirationTime: z
        .int()
        .min(0)
        .nullish()
        .transform((time) => time ?? 0),
    }),
    response: ApiKeyJson,
    async handle(call) {
      const { services, body, user } = call;
      const owner = await keyOwner(call, body.userId?.id ?? user.id);
      return apiKeyJson(
        await (body.id
          ? services.apiKeys.update(owner, body.id.id, body)
          : services.apiKeys.create(owner, body)),
      );
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/apiKeys/:id",
    summary: "A user's API keys.",
    access: ANY_USER,
    params: idParams,
    query: pageQuery,
    response: pageOf(ApiKeyJson),
    async handle(call) {
      const owner = await keyOwner(call, call.params.id);
      return mapPage(await call.services.apiKeys.list(owner.id, call.query), apiKeyJson);
    },
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/apiKey/:id",
    summary: "Delete an API key.",
    access: ANY_USER,
    params: idParams,
    response: "nothing",
    async handle(call) {
      const key = await call.services.apiKeys.get(call.params.id);
      await keyOwner(call, key.userId);
      await call.services.apiKeys.delete(key);
    },
  }),
];
