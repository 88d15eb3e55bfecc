import { z } from "zod";
import { IntegrationTest } from "../../../core/contracts/connectors.js";
import { parseIntegration } from "../../../services/connectors/integrations/definition.js";
import { trySample } from "../../../services/connectors/integrations/frames.js";
import { sampleBytes, sampleBytesFields } from "../../../services/connectors/integrations/sample.js";
import { defineRoute, type RouteGroups, TENANT } from "../../route.js";
import { jsonObject } from "../../schemas.js";
import { inletRoutes, nameParams } from "./inlets.js";

const testRoute = defineRoute({
  method: "POST",
  url: "/api/integrations/:name/test",
  summary:
    "Frame and convert sample bytes, and store nothing. With `integration`, it tries that unsaved definition.",
  access: TENANT,
  params: nameParams,
  body: z.object({
    ...sampleBytesFields,
    metadata: z.record(z.string(), z.string()).default({}),
    integration: jsonObject.optional(),
  }),
  response: IntegrationTest,
  async handle({ services, user, params: { name }, body }) {
    const definition =
      body.integration ??
      (await services.integrations.get({ tenantId: user.tenantId, kind: "integration", name }));
    const frames = await trySample(
      parseIntegration({ admission: { open: true }, ...definition, name }),
      { bytes: sampleBytes(body), metadata: body.metadata },
      { sandbox: services.converterSandbox, limits: services.settings },
    );
    return { frames };
  },
});

export const INTEGRATION_ROUTES: RouteGroups = {
  Integrations: [...inletRoutes("integration"), testRoute],
  "Rule endpoints": inletRoutes("endpoint"),
};
