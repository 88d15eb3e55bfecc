import { mapPage } from "../../../core/page.js";
import type { DeadLetter } from "../../../services/dead-letters/dead-letters.js";
import { defineRoute, TENANT } from "../../route.js";
import { idParams, pageQuery } from "../../schemas.js";

const letterJson = ({ delivery, ...letter }: DeadLetter): object => ({ ...letter, ...delivery });

export const deadLetterRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/dead-letters",
    summary: "Messages that could not be processed, newest first.",
    access: TENANT,
    query: pageQuery,
    handle: async ({ services, user, query }) =>
      mapPage(await services.deadLetters.list(user.tenantId, query), letterJson),
  }),
  defineRoute({
    method: "GET",
    url: "/api/dead-letters/:id",
    summary: "One dead letter.",
    access: TENANT,
    params: idParams,
    handle: async ({ services, user, params }) =>
      letterJson(await services.deadLetters.get(user.tenantId, params.id)),
  }),
  defineRoute({
    method: "POST",
    url: "/api/dead-letters/:id/replay",
    summary: "Send it back to the node where it failed.",
    access: TENANT,
    params: idParams,
    handle: ({ services, user, params }) => services.deadLetters.replay(user.tenantId, params.id),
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
