import { createServer as createHttpServer, type ServerOptions } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { createServer, type Server as NetServer } from "node:net";
import { createServer as createTlsServer, type TlsOptions } from "node:tls";
import type { FastifyInstance } from "fastify";
import type { ListenersWith } from "../core/settings/listeners.js";
import { httpOptions } from "../platform/http/server.js";
import { serveUpgrades } from "../platform/http/upgrades.js";
import type { Services } from "../services/services.js";
import { CoapTransport } from "../transports/coap/transport.js";
import { addDeviceRoutes } from "../transports/http/routes.js";
import { telemetryShortcut } from "../transports/http/shortcut.js";
import { MqttTransport, WEBSOCKET_PATH } from "../transports/mqtt/transport.js";
import type { DeviceSessions } from "../transports/session/sessions.js";
import { OpenConnections, SOCKET_OPTIONS } from "../transports/stream/connections.js";
import { TcpConnection } from "../transports/tcp/connection.js";
import type { Handlers } from "./listeners.js";

/** What answers at each of the devices' listeners. */
export function createTransports(
  services: Services,
  sessions: DeviceSessions,
  app: FastifyInstance,
  tls: TlsOptions | undefined,
): Handlers<ListenersWith<{ role: "transport" }>> {
  const { settings, log, teardown } = services;
  const stopping = new AbortController();
  addDeviceRoutes(app, sessions, settings, stopping.signal);
  app.shortcuts.push(telemetryShortcut(sessions, settings, log));
  const mqtt = new MqttTransport(services, sessions);
  const lines = new OpenConnections();
  teardown.add(() => {
    stopping.abort();
    return Promise.all([mqtt.connections.shutDown(), lines.shutDown()]);
  });

  app.upgrades.set(WEBSOCKET_PATH, mqtt.upgrade);
  const forWebSockets = (
    create: (options: ServerOptions) => ReturnType<typeof createHttpServer>,
  ): NetServer => {
    const server = create(httpOptions(settings)).on("request", (_request, response) => {
      response
        .writeHead(426, { upgrade: "websocket", connection: "close" })
        .end(`This port serves MQTT over WebSocket at ${WEBSOCKET_PATH}.\n`);
    });
    serveUpgrades(server, new Map([[WEBSOCKET_PATH, mqtt.upgrade]]));
    return server;
  };
  // A certificate is one of three kinds of credentials, so it is asked for but judged at login.
  const deviceTls = tls && { ...tls, requestCert: true, rejectUnauthorized: false };
  return {
    mqtt: createServer(SOCKET_OPTIONS, (socket) => mqtt.serve(socket)),
    ws: forWebSockets(createHttpServer),
    tcp: createServer(SOCKET_OPTIONS, (socket) =>
      lines.add(socket, new TcpConnection(socket, services, sessions)),
    ),
    mqtts:
      deviceTls &&
      createTlsServer({ ...SOCKET_OPTIONS, ...deviceTls }, (socket) => mqtt.serve(socket)).on(
        "tlsClientError",
        (_error, socket) => socket.destroy(),
      ),
    wss: deviceTls && forWebSockets((options) => createHttpsServer({ ...options, ...deviceTls })),
    coap(socket) {
      const coap = new CoapTransport(socket, services, sessions);
      teardown.add(() => coap.close());
      services.tasks.start(coap.task);
    },
  };
}
