import { plays } from "../core/settings.js";
import type { Health } from "../platform/observability/health.js";
import { InletSupervisor } from "../services/connectors/runtime/supervisor.js";
import type { Services } from "../services/services.js";
import { deviceIntake } from "../transports/integration/intake.js";

/** Opens the ports and connections that users configure. Their code is loaded by the first of each kind. */
export async function startInlets(services: Services, health: Health): Promise<void> {
  const { settings, teardown } = services;
  services.uplinks.attach(deviceIntake(services));
  services.endpoints.attach(async (definition) =>
    (await import("../rule-engine/endpoints/review.js")).reviewEndpoint(definition, settings.ruleGlobals),
  );
  if (!plays(settings, "transport") && !plays(settings, "engine")) return;

  const supervisor = new InletSupervisor(services, {
    async integration(inlet, definition) {
      if (!plays(settings, "transport")) return undefined;
      return (await import("../transports/integration/tcp-integration.js")).startIntegration(
        services,
        inlet,
        definition,
      );
    },
    endpoint: async (inlet, definition) =>
      (await import("../rule-engine/endpoints/start.js")).startEndpoint(services, inlet, definition),
  });
  teardown.add(() => supervisor.stop());
  health.add("integrations", () => supervisor.check());
  services.inlets.attach(supervisor);
  await supervisor.settle(() => false);
}
