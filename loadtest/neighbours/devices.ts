// Neighbours whose devices are unusually large.
import mqtt, { type MqttClient } from "mqtt";
import { shown } from "../results.js";
import {
  ask,
  demand,
  type Neighbour,
  readings,
  type Site,
  storedValues,
  until,
  untilLatest,
  upload,
  write,
} from "./neighbour.js";

const MOST_POINTS = 10_000;

async function connect({ tidegate, scratch }: Site, username: string): Promise<MqttClient> {
  const client = await mqtt.connectAsync({
    host: tidegate.host,
    port: tidegate.ports.mqtt,
    username,
    reconnectPeriod: 0,
  });
  scratch.onEnd(() => client.endAsync(true));
  return client.on("error", () => undefined);
}

export const keyDeletion: Neighbour = {
  title: "Deleting a key of a busy device",
  async run(site) {
    const { api, device } = site;
    const [stored, atOnce] = [site.sized(60), MOST_POINTS / 2];
    for (let part = 0; part < stored; part++)
      await write(site, readings(part * atOnce, atOnce, { doomed: part }));
    const client = await connect(site, device.token);
    let [n, isDeleted] = [stored * atOnce, false];
    const keepBusy = async (): Promise<void> => {
      for (; !isDeleted; n++)
        await client.publishAsync("v1/devices/me/telemetry", JSON.stringify(readings(n, 1)), { qos: 1 });
    };
    const deleteKey = (): Promise<unknown> =>
      api
        .send("DELETE", `/api/plugins/telemetry/DEVICE/${device.id}/timeseries/delete`, {
          query: { keys: "doomed", deleteAllDataForKeys: true },
        })
        .finally(() => (isDeleted = true));
    await site.watched(() => Promise.all([keepBusy(), deleteKey()]));
    await untilLatest(site, n - 1);
    demand((await storedValues(site, "doomed", 1)).length === 0, "The key is still there.");
    demand((await storedValues(site, "n", 1))[0] === "0", "Another key lost its history.");
    return `Its ${shown(stored * atOnce)} points are gone, and the other key goes on`;
  },
};

export const manyKeys: Neighbour = {
  title: "A device with 300,000 keys",
  async run(site) {
    const { api, device } = site;
    const uploads = site.sized(30);
    await upload(site, { n: 0 });
    const [lines, table] = await site.watched(async () => {
      for (let part = 0; part < uploads; part++) {
        const values = Array.from({ length: MOST_POINTS }, (_, at) => [`k${part}-${at}`, at]);
        await ask(api, `/api/v1/${device.token}/telemetry`, {
          method: "POST",
          body: JSON.stringify(Object.fromEntries(values)),
        });
      }
      await upload(site, { n: 1 });
      await untilLatest(site, 1);
      return [
        await ask(api, "/api/timeseries/export?format=jsonl"),
        await ask(api, "/api/timeseries/export?format=csv"),
      ];
    });
    const { length } = await api.get<string[]>(`/api/plugins/telemetry/DEVICE/${device.id}/keys/timeseries`);
    demand(lines.bytes > length, `The export as JSON Lines failed. ${lines.refusal}`);
    demand(length < uploads * MOST_POINTS, `All ${shown(length)} keys are stored, so no limit applied.`);
    await until("a diagnostic about the keys", async () => {
      const { data } = await api.get<{ data: { message: string }[] }>(`/api/device/${device.id}/diagnostics`);
      return data.some(({ message }) => /\bkeys\b/.test(message));
    });
    return `${shown(length)} keys kept, with a diagnostic; JSON Lines exports; CSV ${table.refusal ? "is refused" : "too"}`;
  },
};

export const gateway: Neighbour = {
  title: "A gateway with 4,000 children reconnects",
  async run(site) {
    const [token, children] = [`gateway-${site.tenantId}`.slice(0, 30), site.sized(4000)];
    await site.api.send("POST", "/api/device", {
      query: { accessToken: token },
      body: { name: "gateway", additionalInfo: { gateway: true } },
    });
    const reportAll = async (n: number): Promise<number> => {
      const payload = Object.fromEntries(
        Array.from({ length: children }, (_, at) => [`child-${at}`, readings(n, 1)]),
      );
      const startedAt = performance.now();
      const client = await connect(site, token);
      await client.publishAsync("v1/gateway/telemetry", JSON.stringify(payload), { qos: 1 });
      const seconds = (performance.now() - startedAt) / 1000;
      const stored = "SELECT FROM telemetry_latest WHERE tenant_id = $1 AND key = 'n' AND value::text = $2";
      await until(
        "every child's reading",
        async () => (await site.tidegate.database.query(stored, [site.tenantId, n])).length === children,
      );
      await client.endAsync();
      return seconds;
    };
    await reportAll(0);
    const seconds = await site.watched(() => reportAll(1));
    site.addFigure({ what: "until its first acknowledgement", values: [seconds], unit: "s", atMost: 1 });
    return "Every child's reading is stored";
  },
};
