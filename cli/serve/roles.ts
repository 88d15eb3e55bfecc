import { createServer, type Server as NetServer } from "node:net";
import type { FastifyInstance } from "fastify";
import { addApi } from "../../api/api.js";
import { withDeadline } from "../../core/async.js";
import { plays, type Settings, SETTINGS } from "../../core/settings.js";
import { addMonitoringRoutes } from "../../platform/http/monitoring.js";
import { createHttpServer } from "../../platform/http/server.js";
import { listen, type ListenAddress } from "../../platform/listen.js";
import { createServices, type Services } from "../../services/services.js";
import { addDeviceRoutes } from "../../transports/http/routes.js";
import { MqttTransport } from "../../transports/mqtt/transport.js";
import { DeviceSessions } from "../../transports/session/sessions.js";
import { startDesktopFeatures } from "./desktop.js";
import { startEngine } from "./engine.js";
import type { Server, StartedPlatform } from "./platform.js";

/** The port of each listener that is on. */
export type Ports = Partial<Record<Listener, number>>;

const LISTENERS = ["http", "mqtt"] as const;

type Listener = (typeof LISTENERS)[number];

const LAST_WRITES_MS = 5000;

function addressOf(settings: Settings, listener: Listener): ListenAddress | undefined {
  const port = settings[`${listener}Port`];
  const isOn = port !== "off" && (listener === "http" || plays(settings, "transport"));
  return isOn ? { host: settings.host, port, setting: SETTINGS[`${listener}Port`].env } : undefined;
}

/** Finds a port that is in use before the database is started, and so at once. */
export async function checkPorts(settings: Settings): Promise<void> {
  const probes: NetServer[] = [];
  try {
    for (const address of LISTENERS.flatMap((listener) => addressOf(settings, listener) ?? [])) {
      const probe = createServer((socket) => socket.destroy());
      probes.push(probe);
      await listen(probe, address);
    }
  } finally {
    await Promise.all(probes.map((probe) => new Promise((resolve) => probe.close(resolve))));
  }
}

/** Starts the parts of this process's role. They stop in reverse: listeners, then the writer, then the worker. */
export async function startRoles(
  server: Server,
  platform: StartedPlatform,
): Promise<{ services: Services; ports: Ports }> {
  const { settings, log, health, teardown } = server;
  const services = createServices(platform);
  if (plays(settings, "engine")) await startEngine(server, services, platform.messaging.queue);
  teardown.add(() => platform.writer.close(LAST_WRITES_MS));

  const app = createHttpServer(settings, log);
  const servers: Partial<Record<Listener, NetServer>> = { http: app.server };
  teardown.add(() => closeHttp(app));
  addMonitoringRoutes(app, health, platform.metrics);
  if (plays(settings, "api")) await addApi(app, services);
  if (plays(settings, "transport")) {
    const sessions = new DeviceSessions(services);
    teardown.add(() => sessions.close());
    addDeviceRoutes(app, sessions, settings);
    const mqtt = new MqttTransport(services, sessions);
    teardown.add(() => mqtt.close());
    servers.mqtt = mqtt.createTcpServer();
  }
  await startDesktopFeatures(services, app);
  await app.ready();

  const ports: Ports = {};
  for (const listener of LISTENERS) {
    const [address, netServer] = [addressOf(settings, listener), servers[listener]];
    if (!address || !netServer) continue;
    ports[listener] = await listen(netServer, address);
    // Running out of file descriptors shows up here, and must not end the process.
    netServer.on("error", (err) => log.error({ err, listener }, "a connection could not be accepted"));
    if (listener !== "http") teardown.add(() => void netServer.close());
  }
  return { services, ports };
}

/** Lets requests that are under way finish. */
async function closeHttp(app: FastifyInstance): Promise<void> {
  const closed = new Promise((resolve) => app.server.close(resolve));
  const sweeper = setInterval(() => app.server.closeIdleConnections(), 50);
  await withDeadline(closed, LAST_WRITES_MS, () => new Error()).catch(() => app.server.closeAllConnections());
  clearInterval(sweeper);
  await app.close();
}
