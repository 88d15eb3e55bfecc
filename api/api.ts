import cors from "@fastify/cors";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { stringifyJson } from "../core/json/stringify.js";
import { sendText, StreamedText, streamText, whileConnected } from "../platform/http/answers.js";
import { hasUnreadBody, noRoute } from "../platform/http/server.js";
import type { Terms } from "../platform/postgres/allowance.js";
import type { Services } from "../services/services.js";
import type { User } from "../services/accounts/users/users.js";
import { authenticate, authorize } from "./access.js";
import { addDocs } from "./docs.js";
import { ignoredFields, ignoredParameters } from "./ignored-fields.js";
import { readInput, takeReadBody } from "./input.js";
import { addLiveSockets } from "./live/paths.js";
import { meansAnotherRoute } from "./missing-routes.js";
import type { Route } from "./route.js";
import { ROUTE_GROUPS, ROUTES } from "./routes/index.js";
import { Warnings, WARNINGS_HEADER } from "./warnings.js";

/** A stranger gets little memory. */
const PUBLIC_BODY_BYTES = 64 * 1024;

/** Serves the REST API. This is the one place where a route's access rule is enforced. */
export async function addApi(app: FastifyInstance, services: Services): Promise<void> {
  // Safe for any origin: requests carry their own token, never a cookie.
  await app.register(cors, {
    origin: "*",
    methods: ["GET", "POST", "PUT", "DELETE"],
    exposedHeaders: [WARNINGS_HEADER],
  });
  addDocs(app, ROUTE_GROUPS);
  addLiveSockets(app.upgrades, services);
  const callers = new WeakMap<FastifyRequest, User>();
  for (const route of ROUTES) {
    const { method, access } = route;
    for (const url of [route.url].flat()) {
      app.route({
        method,
        url,
        config: { access },
        ...(access === "public" && { bodyLimit: PUBLIC_BODY_BYTES }),
        onRequest: async (request) => {
          if (meansAnotherRoute(route, request)) throw noRoute(request);
          if (access !== "public")
            callers.set(request, await authenticate(services, request.headers, access));
        },
        handler: async (request, reply) => {
          const caller = callers.get(request);
          const terms = termsOf(route, caller, reply);
          await services.database.within(terms, () =>
            answer(route, { services, request, reply }, caller, terms),
          );
          return reply;
        },
      });
    }
  }
}

function termsOf({ method, work }: Route, caller: User | undefined, reply: FastifyReply): Terms {
  const isRead = method === "GET" || work === "read";
  const isLong = method === "DELETE" || work === "long";
  // A change is carried through, also for a client that does not wait for the answer.
  const signal = isRead ? whileConnected(reply) : undefined;
  return { tenantId: caller?.tenantId, keepsRows: isRead && !isLong, isLong, signal };
}

/** Resolves once the answer has been handed over. A reply itself resolves only when the client has read it. */
async function answer(
  route: Route,
  exchange: { services: Services; request: FastifyRequest; reply: FastifyReply },
  caller: User | undefined,
  terms: Terms,
): Promise<void> {
  const { services, request, reply } = exchange;
  const user = (): User => caller ?? missing("a user");
  const input = readInput(route, request);
  const entity =
    route.target &&
    (await authorize(services, user(), route.target(input), route.method === "GET" ? "read" : "write"));
  const warnings = new Warnings(exchange, services.log, caller?.tenantId);
  // Links gather parameters on their way, and a stranger must not write to the log.
  if (caller) for (const text of ignoredParameters(route.query, request.query as object)) warnings.add(text);
  const result: unknown = await route.handle({
    ...exchange,
    ...input,
    get user() {
      return user();
    },
    get entity() {
      return entity ?? missing("a target");
    },
    authorize: (other, intent) => authorize(services, user(), other, intent),
    warn: (text) => warnings.add(text),
  });
  if (result === reply || reply.sent) return;
  if (caller && !route.body && hasUnreadBody(request))
    warnings.add("The body was ignored: this route takes none. See /docs for its parameters.");
  const body = caller && takeReadBody(request);
  if (body) for (const text of ignoredFields(body.given, body.parsed, result)) warnings.add(text);
  if (result === undefined) return void reply.send();
  if (result instanceof StreamedText) return streamText(reply, result, services.database, terms);
  const mayBeReport = route.body !== undefined && !route.target;
  const text = stringifyJson(route.method === "GET" ? result : warnings.addedTo(result, { mayBeReport }));
  void sendText(reply.type("application/json; charset=utf-8"), text, terms);
}

function missing(what: string): never {
  throw new Error(`The route uses ${what}, but declares none.`);
}
