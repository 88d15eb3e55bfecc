import type { UpgradeHandler, Upgrades } from "../../platform/http/upgrades.js";
import type { Services } from "../../services/services.js";

/** The code behind them is loaded by the first connection. */
export function addLiveSockets(upgrades: Upgrades, services: Services): void {
  let server: Promise<{ accept: UpgradeHandler; close(): Promise<void> }> | undefined;
  const accept: UpgradeHandler = (request, socket, head) => {
    server ??= import("./server.js").then(({ liveServer }) => liveServer(services));
    server.then((loaded) => loaded.accept(request, socket, head)).catch(() => socket.destroy());
  };
  upgrades.set("/api/ws", accept).set("/api/ws/plugins/telemetry", accept);
  services.teardown.add(async () => (await server)?.close());
}
