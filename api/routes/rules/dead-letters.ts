import { z } from "zod";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { DeadLetterJson, LetterCount } from "../../../core/contracts/rules.js";
import type { DeadLetter } from "../../../services/rules/dead-letters/dead-letters.js";
import { defineRoute, TENANT } from "../../route.js";
import { idParams, pageQuery, uuid } from "../../schemas.js";

const letterJson = ({ delivery, ...letter }: DeadLetter): DeadLetterJson =>
  ({ ...letter, ...delivery }) as DeadLetterJson;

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
    response: pageOf(DeadLetterJson),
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
    response: DeadLetterJson,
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
    response: "nothing",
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
    response: LetterCount,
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
    response: LetterCount,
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
    response: "nothing",
    handle: ({ services, user, params }) => services.deadLetters.discard(user.tenantId, params.id),
  }),
];
