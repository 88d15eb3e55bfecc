import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { TLSSocket } from "node:tls";
import { acceptWebSockets, type UpgradeHandler } from "../../platform/http/upgrades.js";
import type { Services } from "../../services/services.js";
import { Strangers } from "../broker/strangers.js";
import type { DeviceSessions } from "../session/sessions.js";
import { OpenConnections } from "../stream/connections.js";
import { ClientStates } from "./client-states.js";
import { longestPacket, MqttConnection, type MqttContext } from "./connection.js";

export const WEBSOCKET_PATH = "/mqtt";

const SUBPROTOCOLS = ["mqtt", "mqttv3.1"];

/** Serves MQTT on any byte stream. */
export class MqttTransport {
  readonly connections = new OpenConnections();
  /** For an HTTP server's requests to `WEBSOCKET_PATH`. */
  readonly upgrade: UpgradeHandler;
  private readonly context: MqttContext;

  constructor(
    services: Pick<Services, "settings" | "log" | "metrics" | "broker" | "directory" | "database">,
    sessions: DeviceSessions,
  ) {
    const { settings, log, metrics, broker } = services;
    const strangers = settings.mqttAnonymous ? new Strangers(services) : undefined;
    this.context = { settings, log, sessions, broker, strangers, states: new ClientStates() };
    metrics.gauge("mqtt_connections", "Open MQTT connections.", () => this.connections.count);
    const options = {
      // A frame may hold several packets; the packet's own limit then gives the better error.
      maxPayload: 2 * longestPacket(settings),
      handleProtocols: (offered: Set<string>) => SUBPROTOCOLS.find((name) => offered.has(name)) ?? false,
    };
    this.upgrade = acceptWebSockets(
      options,
      (webSocket, request: IncomingMessage, { createWebSocketStream }) =>
        this.serve(request.socket, createWebSocketStream(webSocket)),
    );
  }

  serve(socket: Socket, stream: Duplex = socket): void {
    const secure = socket instanceof TLSSocket ? socket : undefined;
    const certificate = secure?.getPeerX509Certificate();
    const isUntrusted = Boolean(certificate && this.context.settings.tlsCa && !secure?.authorized);
    const remote = { address: socket.remoteAddress ?? "", certificate, isUntrusted };
    this.connections.add(stream, new MqttConnection(stream, remote, this.context));
  }
}
