import { Repeater } from "../../core/pacing/async.js";
import { plays } from "../../core/settings.js";
import { Sandbox } from "../../platform/sandbox/sandbox.js";
import { Endpoints } from "../rules/endpoints/endpoints.js";
import { InletDiagnostics } from "./runtime/diagnostics.js";
import { Inlets } from "./runtime/inlets.js";
import { IntegrationDownlinks } from "./integrations/downlinks.js";
import { Integrations } from "./integrations/integrations.js";
import { Uplinks } from "./integrations/uplinks.js";
import type { DeviceServices } from "../fleet/services.js";
import type { Platform } from "../../platform/platform.js";
import type { RuleServices } from "../rules/services.js";

export interface IntegrationServices {
  converterSandbox: Sandbox;
  inletDiagnostics: InletDiagnostics;
  uplinks: Uplinks;
  inlets: Inlets;
  integrations: Integrations;
  integrationDownlinks: IntegrationDownlinks;
  endpoints: Endpoints;
}

const SWEEP_EVERY_MS = 60_000;

export function createIntegrationServices(
  earlier: Platform & DeviceServices & RuleServices,
): IntegrationServices {
  const { settings, log, teardown } = earlier;
  const converterSandbox = new Sandbox({
    timeoutMs: settings.scriptTimeoutMs,
    onPaused: ({ name, pauseMs }) =>
      log.warn({ script: name, pauseMs }, "a converter keeps timing out and is paused"),
  });
  const inletDiagnostics = new InletDiagnostics(earlier);
  teardown.add(() => inletDiagnostics.close());
  const inlets = new Inlets({ ...earlier, inletDiagnostics });
  earlier.chains.keepEndpointsIn(inlets);
  const parts = { ...earlier, converterSandbox, inletDiagnostics, inlets };
  const integrationDownlinks = new IntegrationDownlinks(parts);
  if (plays(settings, "engine")) {
    const sweeper = new Repeater(
      SWEEP_EVERY_MS,
      () => integrationDownlinks.sweep().then(() => inletDiagnostics.sweep()),
      (err) => log.debug({ err }, "expired downlinks or diagnostics were not removed"),
    );
    teardown.add(() => sweeper.stop());
  }
  return {
    converterSandbox,
    inletDiagnostics,
    inlets,
    integrationDownlinks,
    uplinks: new Uplinks(parts),
    integrations: new Integrations(parts),
    endpoints: new Endpoints(inlets),
  };
}
