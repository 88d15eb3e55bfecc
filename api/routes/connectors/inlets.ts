import { z } from "zod";
import { named, Warnings } from "../../../core/contracts/common.js";
import { EndpointJson, InletDiagnostic, InletSummary } from "../../../core/contracts/connectors.js";
import { Integration } from "../../../core/contracts/integration.js";
import { pageOf } from "../../../core/contracts/page.js";
import { readDocument } from "../../../core/documents/file.js";
import { invalid } from "../../../core/errors.js";
import { isJsonObject } from "../../../core/json/value.js";
import { bodyOf } from "../../../platform/http/server.js";
import { type InletKind, type InletName, originOf } from "../../../services/connectors/runtime/inlets.js";
import { defineRoute, type Route, TENANT } from "../../route.js";
import { pageQuery } from "../../schemas.js";

const label = z.string().regex(/^\P{Cc}{1,255}$/u, "must be 1 to 255 characters on one line");

export const nameParams = z.object({ name: label });

const ANSWERS = {
  integration: { stored: Integration, saved: named("SavedIntegration", Integration.extend(Warnings.shape)) },
  endpoint: { stored: EndpointJson, saved: named("SavedEndpoint", EndpointJson.extend(Warnings.shape)) },
};

/** Integrations and lone endpoints are managed alike. Only administrators may, since both open ports. */
export function inletRoutes(kind: InletKind): Route[] {
  const url = `/api/${kind}s`;
  const one = { url: `${url}/:name`, access: TENANT, params: nameParams };
  const nameOf = ({ user, params }: { user: { tenantId: string }; params: { name: string } }): InletName => ({
    tenantId: user.tenantId,
    kind,
    name: params.name,
  });
  return [
    defineRoute({
      method: "GET",
      url,
      summary: `The ${kind}s, with their ports.`,
      access: TENANT,
      query: pageQuery,
      response: pageOf(InletSummary),
      handle: ({ services, user, query }) => services.inlets.list(user.tenantId, kind, query),
    }),
    defineRoute({
      ...one,
      method: "PUT",
      summary: `Store an ${kind} in JSON or YAML, and run it. The reply has its \`warnings\`.`,
      response: ANSWERS[kind].saved,
      async handle(call) {
        const notes: string[] = [];
        const document = await readDocument(bodyOf(call.request), notes);
        if (!isJsonObject(document)) throw invalid(`An ${kind} must be an object.`);
        // What a PUT answered can be sent again.
        delete document.warnings;
        const saved = await call.services[`${kind}s`].put(nameOf(call), document);
        return { ...saved, warnings: [...notes, ...saved.warnings] };
      },
    }),
    defineRoute({
      ...one,
      method: "GET",
      summary: `An ${kind}, without its secrets.`,
      response: ANSWERS[kind].stored,
      handle: (call) => call.services[`${kind}s`].get(nameOf(call)),
    }),
    defineRoute({
      ...one,
      method: "DELETE",
      summary: "Stop and delete it.",
      response: "nothing",
      handle: (call) => call.services.inlets.delete(nameOf(call)),
    }),
    defineRoute({
      ...one,
      method: "GET",
      url: `${url}/:name/diagnostics`,
      summary: `What it refused or dropped, newest first.${kind === "endpoint" ? " For a chain's endpoint, give `chainId`." : ""}`,
      query: pageQuery.extend({ chainId: label.optional() }),
      response: pageOf(InletDiagnostic),
      async handle(call) {
        const { services, user, query } = call;
        const origin = query.chainId
          ? originOf(nameOf(call), (await services.chains.get(user.tenantId, query.chainId)).chainId)
          : await services.inlets.get(nameOf(call));
        return services.inletDiagnostics.list(origin, query);
      },
    }),
  ];
}
