import type { Server } from "node:net";
import { TokenBucket } from "../../core/pacing/token-bucket.js";
import type { Logger } from "../observability/log.js";

/** A connection past the limit is closed unread, so only the log can say why. It does so once a minute. */
export function limitConnections(server: Server, most: number, log: Logger): void {
  const warnings = new TokenBucket(1, 60_000);
  server.maxConnections = most;
  server.on("drop", (connection) => {
    if (warnings.take())
      log.warn(
        { port: connection?.localPort },
        `Connections are being refused: the port has ${most}. Raise TIDEGATE_MAX_CONNECTIONS.`,
      );
  });
}
