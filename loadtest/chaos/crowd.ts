import { connect, type Socket } from "node:net";
import mqtt from "mqtt-packet";
import { insertDevices } from "../servers/fleet.js";
import type { World } from "./world.js";

const RETRY_MS = 500;
const MOST_TRIES = 200;

/** Many idle MQTT devices that connect again whenever they are dropped. */
export class Crowd {
  connected = 0;
  private readonly sockets = new Set<Socket>();
  private isOver = false;
  private mayReturn: Promise<unknown> = Promise.resolve();

  private constructor(private readonly world: World) {}

  static async gather(world: World, size: number): Promise<Crowd> {
    const rows = await insertDevices(world.stores.database, "crowd-", size);
    const crowd = new Crowd(world);
    rows.forEach(({ token }, at) => crowd.join(token, at, MOST_TRIES));
    return crowd;
  }

  /**
   * Those that are dropped during `outage` all come back when it ends. Knocking meanwhile would
   * stall this process, and with it the relays to PostgreSQL and Redis.
   */
  async stayAwayDuring(outage: () => Promise<unknown>): Promise<void> {
    const ended = outage();
    this.mayReturn = ended.catch(() => undefined);
    await ended;
  }

  disperse(): void {
    this.isOver = true;
    for (const socket of this.sockets) socket.destroy();
  }

  private join(username: string, turn: number, triesLeft: number): void {
    if (this.isOver || triesLeft === 0) return;
    const socket = connect({
      host: "127.0.0.1",
      port: this.world.all("transport")[turn % 2]?.ports.mqtt ?? 0,
    });
    let isIn = false;
    this.sockets.add(socket);
    socket.write(mqtt.generate({ cmd: "connect", clientId: username, username, clean: true, keepalive: 0 }));
    socket.once("data", (connack: Buffer) => (this.connected += Number((isIn = connack[3] === 0))));
    socket
      .on("error", () => undefined)
      .on("close", () => {
        this.sockets.delete(socket);
        this.connected -= Number(isIn);
        const rejoin = (): void => this.join(username, turn + 1, triesLeft - 1);
        setTimeout(() => void this.mayReturn.then(rejoin), RETRY_MS).unref();
      });
  }
}
