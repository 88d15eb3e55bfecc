import mqtt, { type MqttClient } from "mqtt";
import { GatewayError, messageOf } from "../../../../core/errors.js";
import type { Page } from "../../../../core/contracts/page.js";
import type { AlarmInfoJson } from "../../../../core/contracts/alarms.js";
import type { RestClient } from "../../../client.js";
import type { DemoDevice } from "./fleet.js";
import { readingOf, type Values } from "./models.js";

const ME = "v1/devices/me";

/** An alarm clears a little below its limit, so that it does not flutter. */
const CLEARS_AT = 0.96;

/** One demo device, connected as a real one would be. */
export class Player {
  private isOn = true;
  /** Unknown at first: an earlier run may have left its alarm open. */
  private isAlarmed: boolean | undefined;

  private constructor(
    private readonly device: DemoDevice,
    private readonly connection: MqttClient,
    private readonly client: RestClient,
  ) {}

  static async connect(device: DemoDevice, brokerUrl: string, client: RestClient): Promise<Player> {
    const connection = await mqtt
      .connectAsync(brokerUrl, { username: device.token }, false)
      .catch((error: unknown) => {
        throw new GatewayError("unavailable", {
          problem: `${device.name} could not connect to ${brokerUrl} (${messageOf(error)}).`,
        });
      });
    const player = new Player(device, connection, client);
    // It reconnects by itself.
    connection.on("error", () => undefined);
    connection.on("message", (topic, payload) =>
      connection.publish(topic.replace("request", "response"), JSON.stringify(player.answer(payload))),
    );
    await connection.subscribeAsync(`${ME}/rpc/request/+`);
    const attributes = { model: `Demo ${device.model.type}`, serial: `D-${1000 + device.index}` };
    await connection.publishAsync(`${ME}/attributes`, JSON.stringify(attributes), { qos: 1 });
    // Something for the diagnostics to show.
    if (device.index === 0) await connection.publishAsync(`${ME}/telemetry`, '{"temperature":7', { qos: 1 });
    return player;
  }

  /** Readings are left out while the server is away, so that nothing piles up. */
  async report(): Promise<void> {
    if (!this.connection.connected) return;
    const values = this.read();
    this.connection.publish(`${ME}/telemetry`, JSON.stringify(values), { qos: 1 });
    await this.watch(values);
  }

  close(): Promise<void> {
    return this.connection.endAsync(true);
  }

  private read(): Values {
    return readingOf(this.device.model, this.device.index, Date.now(), this.isOn);
  }

  private answer(payload: Buffer): unknown {
    const { method, params } = JSON.parse(payload.toString()) as { method: string; params: unknown };
    if (method === "getReadings") return this.read();
    if (method === "getValue") return this.isOn;
    if (method === "setValue" && typeof params === "boolean") return (this.isOn = params);
    return { error: "I know getReadings, getValue, and setValue with true or false." };
  }

  private async watch(values: Values): Promise<void> {
    const { id, model } = this.device;
    if (!model.alarm) return;
    const { type, severity, key, above } = model.alarm;
    const isAlarmed = Number(values[key]) > above * (this.isAlarmed ? CLEARS_AT : 1);
    if (isAlarmed === this.isAlarmed) return;
    if (isAlarmed) {
      await this.client.send("POST", "/api/alarm", {
        body: { originator: id, type, severity, details: { [key]: values[key], limit: above } },
      });
    } else {
      const open = await this.client.get<Page<AlarmInfoJson>>(`/api/alarm/DEVICE/${id.id}`, {
        searchStatus: "ACTIVE",
        typeList: type,
      });
      for (const alarm of open.data) await this.client.send("POST", `/api/alarm/${alarm.id.id}/clear`);
    }
    this.isAlarmed = isAlarmed;
  }
}
