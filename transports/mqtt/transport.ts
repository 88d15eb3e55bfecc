import { createServer, type Server } from "node:net";
import type { Duplex } from "node:stream";
import type { Services } from "../../services/services.js";
import type { DeviceSessions } from "../session/sessions.js";
import { ClientStates } from "./client-states.js";
import { MqttConnection } from "./connection.js";
import type { MqttContext } from "./context.js";

/** Finds peers that vanished while their MQTT keep-alive is off. */
const TCP_KEEP_ALIVE_MS = 120_000;

/** Serves MQTT on any byte stream. */
export class MqttTransport {
  private readonly connections = new Set<MqttConnection>();
  private readonly context: MqttContext;

  constructor({ settings, log, metrics }: Services, sessions: DeviceSessions) {
    this.context = { settings, log, sessions, states: new ClientStates() };
    metrics.gauge("mqtt_connections", "Open MQTT connections.", () => this.connections.size);
  }

  serve(stream: Duplex): void {
    const connection = new MqttConnection(stream, this.context);
    this.connections.add(connection);
    stream.once("close", () => this.connections.delete(connection));
  }

  createTcpServer(): Server {
    // Half-open, so that a client that has finished sending still gets its acknowledgements.
    const options = {
      allowHalfOpen: true,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: TCP_KEEP_ALIVE_MS,
    };
    const server = createServer(options, (socket) => this.serve(socket));
    server.maxConnections = this.context.settings.maxConnections;
    return server;
  }

  /** Acknowledges what was taken in, and ends every connection. */
  async close(): Promise<void> {
    await Promise.all([...this.connections].map((connection) => connection.shutDown()));
  }
}
