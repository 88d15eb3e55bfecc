import { Sandbox } from "../../platform/sandbox/sandbox.js";
import { InletDiagnostics } from "../inlets/diagnostics.js";
import { Uplinks } from "../integrations/uplinks.js";
import type { DeviceServices } from "./devices.js";
import type { Platform } from "./platform.js";

export interface IntegrationServices {
  converterSandbox: Sandbox;
  inletDiagnostics: InletDiagnostics;
  uplinks: Uplinks;
}

export function createIntegrationServices(earlier: Platform & DeviceServices): IntegrationServices {
  const { settings, log } = earlier;
  const converterSandbox = new Sandbox({
    timeoutMs: settings.scriptTimeoutMs,
    onPaused: ({ name, pauseMs }) =>
      log.warn({ script: name, pauseMs }, "a converter keeps timing out and is paused"),
  });
  const inletDiagnostics = new InletDiagnostics(earlier);
  return {
    converterSandbox,
    inletDiagnostics,
    uplinks: new Uplinks({ ...earlier, converterSandbox, inletDiagnostics }),
  };
}
