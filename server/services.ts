import { plays } from "../core/settings.js";
import type { Platform } from "../platform/platform.js";
import { loadRules, type Rules } from "../rule-engine/engine.js";
import { InletSupervisor } from "../services/connectors/runtime/supervisor.js";
import { LivePublisher } from "../services/data/live/publisher.js";
import { createServices, type Services } from "../services/services.js";
import { deviceIntake } from "../transports/integration/intake.js";

export interface Assembly {
  services: Services;
  /** Absent in the transport role. The API needs the node types too, to validate a chain. */
  rules: Rules | undefined;
  inletSupervisor: InletSupervisor;
}

/** Joins the services to the rule engine and the transports, and starts nothing. */
export async function assembleServices(platform: Platform): Promise<Assembly> {
  const { settings } = platform;
  const services: Services = createServices(platform, {
    intakeWith: deviceIntake,
    settleInlets: (isChosen) => inletSupervisor.settle(isChosen),
    chainReviewer: () => rules?.reviewer,
    reviewEndpoint: async (definition) =>
      (await import("../rule-engine/endpoints/review.js")).reviewEndpoint(definition, settings.ruleGlobals),
  });
  // An inlet's code is loaded by the first of its kind.
  const inletSupervisor = new InletSupervisor(services, {
    async integration(inlet, definition) {
      if (!plays(settings, "transport")) return undefined;
      const { startIntegration } = await import("../transports/integration/tcp-integration.js");
      return startIntegration(services, inlet, definition);
    },
    endpoint: async (inlet, definition) =>
      (await import("../rule-engine/endpoints/start.js")).startEndpoint(services, inlet, definition),
  });
  const rules = settings.role === "transport" ? undefined : await loadRules(services);
  return { services, rules, inletSupervisor };
}

/** What any user of `services` relies on, whatever its role. */
export function startServices(services: Services): void {
  const { liveFeed, diagnostics, inletDiagnostics, subscriptions, jobs, broker, tasks, teardown } = services;
  new LivePublisher(services).start();
  for (const { task } of [liveFeed, diagnostics, inletDiagnostics, subscriptions]) tasks.start(task);
  teardown.add(() => jobs.close());
  teardown.add(() => broker.close());
}
