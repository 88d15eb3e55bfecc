import { createServer as createHttpsServer } from "node:https";
import { Server as TlsServer } from "node:tls";
import { addApi } from "../api/api.js";
import { plays } from "../core/settings.js";
import type { Ports } from "../core/settings/listeners.js";
import { readCertificates, reloadCertificates } from "../platform/net/certificates.js";
import { addMonitoringRoutes } from "../platform/http/monitoring.js";
import { createHttpServer, httpOptions, requestListenerOf, closeWebServer } from "../platform/http/server.js";
import { serveUpgrades } from "../platform/http/upgrades.js";
import type { Services } from "../services/services.js";
import { DeviceSessions } from "../transports/session/sessions.js";
import { addConsole } from "./console.js";
import { startDesktopFeatures } from "./desktop.js";
import { launchEngine } from "./engine-launch.js";
import { openListeners } from "./listeners.js";
import { watchPileups } from "./pileups.js";
import type { Server, StartedPlatform } from "./platform.js";
import { createTransports } from "./transports.js";
import { assembleServices, startServices } from "./services.js";

const LAST_WRITES_MS = 5000;

/** Starts the parts of this process's role. They stop in reverse: listeners, then the writer, then the worker. */
export async function startRoles(
  server: Server,
  platform: StartedPlatform,
): Promise<{ services: Services; ports: Ports }> {
  const { settings, log, health, tasks, teardown } = server;
  const { services, rules, inletSupervisor } = await assembleServices(platform);
  startServices(services);
  if (rules) health.add("jobs", () => services.jobs.check());
  const engine =
    rules && plays(settings, "engine")
      ? await launchEngine(server, rules, platform.messaging.queue)
      : undefined;
  if (rules) watchPileups(services, health);
  teardown.add(() => platform.writer.close(LAST_WRITES_MS));

  const sessions = plays(settings, "transport") ? new DeviceSessions(services) : undefined;
  await services.presence.start();
  sessions?.start();

  const app = createHttpServer(settings, log);
  const certificates = await readCertificates(settings);
  const tls = certificates && { ...certificates, handshakeTimeout: settings.connectTimeoutMs };
  const https = tls && createHttpsServer({ ...httpOptions(settings), ...tls }, requestListenerOf(app));
  const webServers = https ? [app.server, https] : [app.server];
  for (const webServer of webServers) serveUpgrades(webServer, app.upgrades);
  teardown.add(async () => {
    await Promise.all(webServers.map(closeWebServer));
    // Nobody is left to answer, and the worker may be waiting for their locks.
    await platform.database.endRequests();
    await app.close();
  });
  addMonitoringRoutes(app, health, platform.metrics);
  if (plays(settings, "api")) {
    await addApi(app, services);
    await addConsole(app);
  }
  const handlers = {
    http: app.server,
    https,
    ...(sessions && createTransports(services, sessions, app, tls)),
  };
  await startDesktopFeatures(services, app, health);
  if (plays(settings, "transport") || plays(settings, "engine")) {
    tasks.start(inletSupervisor.task);
    health.add("integrations", () => inletSupervisor.task.check());
    await inletSupervisor.settle(() => false);
  }
  await Promise.all([app.ready(), engine?.ready]);

  if (certificates) {
    const secure = Object.values(handlers).filter((handler) => handler instanceof TlsServer);
    tasks.start(reloadCertificates(secure, certificates, settings, log));
  }
  return { services, ports: await openListeners(services, handlers) };
}
