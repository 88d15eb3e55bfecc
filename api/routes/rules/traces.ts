import { z } from "zod";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { NodeTime, TraceEnd, TraceStep, TraceSwitch } from "../../../core/contracts/rules.js";
import { readNodeTimes } from "../../../services/rules/chains/node-times.js";
import { defineRoute, TENANT } from "../../route.js";
import { byId, idParams, pageQuery, uuid } from "../../schemas.js";
import { chainParams } from "./chains.js";

const duration = z.object({ seconds: z.int().min(0).max(86_400).default(900) });

export const traceRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/chains/:id/times",
    summary: "How long the chain's nodes take, the most costly first.",
    access: TENANT,
    params: chainParams,
    response: z.array(NodeTime),
    handle: async ({ services, user, params }) =>
      readNodeTimes(services.database, (await services.chains.get(user.tenantId, params.id)).id),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/chains/:id/trace",
    summary: "Trace the chain's messages for a time; 0 seconds stops it.",
    access: TENANT,
    params: chainParams,
    body: duration,
    response: TraceEnd,
    handle: async ({ services, user, params, body }) =>
      services.traces.set(await services.chains.get(user.tenantId, params.id), body.seconds),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/device/:id/trace",
    summary: "The same for a device's messages, in every chain.",
    access: TENANT,
    params: idParams,
    body: duration,
    target: byId("DEVICE"),
    response: TraceEnd,
    handle: ({ services, entity, body }) => services.traces.set(entity, body.seconds),
  }),
  defineRoute({
    method: "GET",
    url: "/api/traces/active",
    summary: "What is being traced, and until when.",
    access: TENANT,
    response: z.array(TraceSwitch),
    handle: ({ services, user }) => services.traces.switches(user.tenantId),
  }),
  defineRoute({
    method: "GET",
    url: "/api/traces",
    summary: "Steps of traced messages, newest first.",
    access: TENANT,
    query: pageQuery.extend({
      chainId: chainParams.shape.id.optional(),
      deviceId: uuid.optional(),
      messageId: uuid.optional(),
    }),
    response: pageOf(TraceStep),
    handle: async ({ services, user, query }) =>
      mapPage(await services.traces.list(user.tenantId, query), ({ step }) => step),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/traces",
    summary: "Delete the recorded steps.",
    access: TENANT,
    response: "nothing",
    handle: ({ services, user }) => services.traces.clear(user.tenantId),
  }),
];
