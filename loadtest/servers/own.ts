import type { RestClient } from "../../cli/client.js";
import { randomToken } from "../../core/random.js";
import { type Device, restLedger } from "./fleet.js";
import { DEVICE_PREFIX, type StartTarget } from "./target.js";

/** A server that is running already. The devices that it is given are deleted afterwards, with their history. */
export const ownServer =
  (api: RestClient, mqttPort: number): StartTarget =>
  async (scratch, count) => {
    const prefix = `${DEVICE_PREFIX}${randomToken(8)}-`;
    const devices: Device[] = [];
    for (let n = 1; n <= count; n++) {
      const token = randomToken(20);
      const { id } = await api.send<{ id: { id: string } }>("POST", "/api/device", {
        query: { accessToken: token },
        body: { name: `${prefix}${n}` },
      });
      scratch.onEnd(() => api.send("DELETE", `/api/device/${id.id}`));
      devices.push({ id: id.id, token });
    }
    return {
      host: new URL(api.url).hostname.replace(/^\[|\]$/g, ""),
      ports: { mqtt: mqttPort },
      tokens: devices.map(({ token }) => token),
      pids: [],
      ledger: restLedger(api, prefix, devices),
    };
  };
