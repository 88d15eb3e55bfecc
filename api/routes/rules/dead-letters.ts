import { z } from "zod";
import { mapPage } from "../../../core/contracts/page.js";
import type { DeadLetter } from "../../../services/rules/dead-letters/dead-letters.js";
import { defineRoute, TENANT } from "../../route.js";
import { idParams, pageQuery, uuid } from "../../schemas.js";

const letterJson = ({ delivery, ...letter }: DeadLetter): object => ({ ...letter, ...delivery });

const selection = z
  .object({
    ids: z.array(uuid).max(10_000).optional(),
    textSearch: z.string().optional(),
    all: z.boolean().optional(),
  })
  .refine(({ ids, textSearch, all }) => ids || textSearch || all, "give ids, textSearch, or all: true");

export const deadLetterRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/dead-letters",
    summary: "Messages that could not be processed, newest first.",
    access: TENANT,
    query: pageQuery,
    handle: async ({ services, user, query }) =>
      services.chains.redact(
        user.tenantId,
        mapPage(await services.deadLetters.list(user.tenantId, query), letterJson),
      ),
  }),
  defineRoute({
    method: "GET",
    url: "/api/dead-letters/:id",
    summary: "One dead letter.",
    access: TENANT,
    params: idParams,
    handle: async ({ services, user, params }) =>
      services.chains.redact(
        user.tenantId,
        letterJson(await services.deadLetters.get(user.tenantId, params.id)),
      ),
  }),
  defineRoute({
    method: "POST",
    url: "/api/dead-letters/:id/replay",
    summary: "Send it back to the node where it failed; with `fromStart`, to the root chain.",
    access: TENANT,
    params: idParams,
    body: z.object({ fromStart: z.boolean().default(false) }),
    async handle({ services: { deadLetters }, user: { tenantId }, params: { id }, body }) {
      if (!body.fromStart) return deadLetters.replay(tenantId, id);
      await deadLetters.get(tenantId, id);
      await deadLetters.replayAll(tenantId, { ids: [id] }, body);
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/dead-letters/replay",
    summary: "Replay many, oldest first; with `fromStart`, from the root chain.",
    access: TENANT,
    body: selection.safeExtend({ fromStart: z.boolean().default(false) }),
    handle: async ({ services, user, body }) => ({
      count: await services.deadLetters.replayAll(user.tenantId, body, body),
    }),
  }),
  defineRoute({
    method: "POST",
    url: "/api/dead-letters/discard",
    summary: "Discard many.",
    access: TENANT,
    body: selection,
    handle: async ({ services, user, body }) => ({
      count: await services.deadLetters.discardAll(user.tenantId, body),
    }),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/dead-letters/:id",
    summary: "Discard it.",
    access: TENANT,
    params: idParams,
    handle: ({ services, user, params }) => services.deadLetters.discard(user.tenantId, params.id),
  }),
];
