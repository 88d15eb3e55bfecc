import { once } from "node:events";
import { withDeadline } from "../../core/pacing/async.js";
import { BUS_GAP } from "../../platform/bus.js";
import { acceptWebSockets, type UpgradeHandler } from "../../platform/http/upgrades.js";
import { ACCESS_CHANGED } from "../../services/entities/events.js";
import type { Services } from "../../services/services.js";
import { CLOSE } from "./outlet.js";
import { Session } from "./session.js";

/** ThingsBoard takes 32,768 characters, of up to four bytes each. */
const FRAME_BYTES = 4 * 32_768;
const GOODBYE_MS = 1000;

export function liveServer(services: Services): { accept: UpgradeHandler; close(): Promise<void> } {
  const sessions = new Set<Session>();
  services.metrics.gauge("live_sockets", "Open sockets of the live API.", () => sessions.size);
  services.bus.subscribe(ACCESS_CHANGED, (change) => {
    for (const session of sessions) if (session.isConcernedBy(change)) session.checkAccess();
  });
  services.bus.subscribe(BUS_GAP, () => {
    for (const session of sessions) session.checkAccess();
  });
  return {
    accept: acceptWebSockets({ maxPayload: FRAME_BYTES }, (socket, request) => {
      const query = new URLSearchParams(request.url?.split("?")[1]);
      const session = new Session(services, socket, request.socket, query.get("token"));
      sessions.add(session);
      socket.once("close", () => sessions.delete(session));
    }),
    async close() {
      const closed = Array.from(sessions, ({ socket }) => once(socket, "close"));
      for (const session of sessions) session.close(CLOSE.goingAway, "The server is stopping.");
      await withDeadline(Promise.all(closed), GOODBYE_MS, () => new Error()).catch(() => {
        for (const { socket } of sessions) socket.terminate();
      });
    },
  };
}
