import { Secrets } from "../../platform/installation/secrets.js";
import { OutboundHttp } from "../../platform/outbound/http.js";
import { Outbound } from "../../platform/outbound/outbound.js";
import type { Platform } from "../../platform/platform.js";
import type { AsideHost, ScriptThread } from "../../platform/sandbox/aside.js";
import { Sandbox } from "../../platform/sandbox/sandbox.js";
import { defaultTenant } from "../accounts/tenants/tenants.js";
import type { DataServices } from "../data/services.js";
import type { FleetServices } from "../fleet/services.js";
import { Broker } from "./broker/broker.js";
import { TopicMappings } from "./broker/mappings.js";
import { IntegrationDownlinks } from "./integrations/downlinks.js";
import { Integrations } from "./integrations/integrations.js";
import { type Intake, Uplinks } from "./integrations/uplinks.js";
import { InletDiagnostics } from "./runtime/diagnostics.js";
import { Inlets, type SettleInlets } from "./runtime/inlets.js";

export interface ConnectorServices {
  secrets: Secrets;
  outbound: Outbound;
  outboundHttp: OutboundHttp;
  converterSandbox: Sandbox;
  inletDiagnostics: InletDiagnostics;
  uplinks: Uplinks;
  inlets: Inlets;
  integrations: Integrations;
  integrationDownlinks: IntegrationDownlinks;
  broker: Broker;
  topicMappings: TopicMappings;
}

export interface ConnectorCallbacks {
  intakeWith: (limits: FleetServices["deviceLimits"]) => Intake;
  settleInlets: SettleInlets;
}

export function createConnectorServices(
  earlier: Platform & DataServices & FleetServices,
  { intakeWith, settleInlets }: ConnectorCallbacks,
): ConnectorServices {
  const secrets = new Secrets(earlier.secretKey);
  const outbound = createOutbound(earlier);
  const converterSandbox = createConverterSandbox(earlier);
  const inletDiagnostics = new InletDiagnostics(earlier);
  const inlets = new Inlets({ ...earlier, secrets, inletDiagnostics }, settleInlets);
  const own = { secrets, outbound, converterSandbox, inletDiagnostics, inlets };
  const parts = { ...earlier, ...own };
  const uplinks = new Uplinks({ ...parts, intake: intakeWith(earlier.deviceLimits) });
  return {
    ...own,
    uplinks,
    outboundHttp: new OutboundHttp(outbound),
    integrations: new Integrations(parts),
    integrationDownlinks: new IntegrationDownlinks(parts),
    broker: new Broker({ ...parts, uplinks }),
    topicMappings: new TopicMappings(parts),
  };
}

function createConverterSandbox({ settings, log }: Pick<Platform, "settings" | "log">): Sandbox {
  const paused: AsideHost["paused"] = ({ name, pauseMs }) =>
    log.warn({ script: name, pauseMs }, "a converter keeps timing out and is paused");
  let thread: ScriptThread | undefined;
  return new Sandbox({
    timeoutMs: settings.scriptTimeoutMs,
    onPaused: paused,
    async runAside(call) {
      const aside = await import("../../platform/sandbox/aside.js");
      return (thread ??= new aside.ScriptThread({ paused }, log)).call(call);
    },
  });
}

function createOutbound({ database, redis, settings }: Platform): Outbound {
  let defaultTenantId: string | undefined;
  return new Outbound({
    databaseUrl: database.url,
    redisUrl: redis?.url,
    mayUsePrivate: async (tenantId) =>
      settings.outboundPrivate === "default"
        ? tenantId === (defaultTenantId ??= (await defaultTenant(database)).id)
        : settings.outboundPrivate === "all",
  });
}
