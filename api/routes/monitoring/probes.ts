import { z } from "zod";
import { ProbeInfo, ProbeJson, StoredChange } from "../../../core/contracts/monitoring.js";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { probeDefinition } from "../../../core/probes/definition.js";
import { masked } from "../../../services/monitoring/probes/password.js";
import type { Probe } from "../../../services/monitoring/probes/probes.js";
import { defineRoute, TENANT } from "../../route.js";
import { name, pageQuery } from "../../schemas.js";
import { refuseUnknownFields } from "../../known-fields.js";

const params = z.object({ name: name.max(240) });
const one = { access: TENANT, params };

const READ_ONLY = ["name", "type", "status", "consecutiveFailures", "lastCheck", "deviceId", "uptime"];

function probeJson({ id, name, definition, status, failures, lastCheck }: Probe): ProbeJson {
  return {
    name,
    type: "probe",
    ...masked(definition),
    status,
    consecutiveFailures: failures,
    lastCheck,
    deviceId: id,
  };
}

export const probeRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/probes",
    summary: "The probes that the server runs.",
    access: TENANT,
    query: pageQuery,
    response: pageOf(ProbeJson),
    handle: async ({ services, user, query }) =>
      mapPage(await services.probes.list(user.tenantId, query), probeJson),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/probes/:name",
    summary: "Create or replace a probe.",
    ...one,
    body: probeDefinition,
    response: ProbeJson,
    async handle({ services, user, params, body, request }) {
      refuseUnknownFields(request, body, READ_ONLY);
      return probeJson(await services.probes.save(user.tenantId, params.name, body));
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/probes/:name",
    summary: "A probe with its status, last check and uptime.",
    ...one,
    response: ProbeInfo,
    async handle({ services: { probes }, user, params }) {
      const probe = await probes.get(user.tenantId, params.name);
      return { ...probeJson(probe), uptime: await probes.uptime(probe) };
    },
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/probes/:name",
    summary: "Delete it, with its history and telemetry.",
    ...one,
    response: "nothing",
    handle: ({ services, user, params }) => services.probes.delete(user.tenantId, params.name),
  }),
  defineRoute({
    method: "POST",
    url: "/api/probes/:name/check",
    summary: "Check it now.",
    ...one,
    response: ProbeJson,
    async handle({ services: { probes, probeChecks }, user, params }) {
      const lastCheck = await probeChecks.checkNow(await probes.get(user.tenantId, params.name));
      return probeJson({ ...(await probes.get(user.tenantId, params.name)), lastCheck });
    },
  }),
  ...["pause", "resume"].map((verb) =>
    defineRoute({
      method: "POST",
      url: `/api/probes/:name/${verb}`,
      summary: verb === "pause" ? "Stop checking it." : "Check it regularly again.",
      ...one,
      response: ProbeJson,
      handle: async ({ services, user, params }) =>
        probeJson(await services.probes.setPaused(user.tenantId, params.name, verb === "pause")),
    }),
  ),
  defineRoute({
    method: "GET",
    url: "/api/probes/:name/history",
    summary: "Its changes of status, newest first.",
    ...one,
    query: pageQuery,
    response: pageOf(StoredChange),
    handle: async ({ services: { probes }, user, params, query }) =>
      probes.history(await probes.get(user.tenantId, params.name), query),
  }),
];
