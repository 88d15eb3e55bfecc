import type { RestClient } from "../../cli/client.js";
import { randomToken } from "../../core/text/random.js";
import { type Device, restLedger } from "./fleet.js";
import { DEVICE_PREFIX, type StartTarget } from "./target.js";

/** A server that is running already. The devices that it is given are deleted afterwards, with their history. */
export const ownServer =
  (api: RestClient, mqttPort: number): StartTarget =>
  async (scratch, count) => {
    const prefix = `${DEVICE_PREFIX}${randomToken(8)}-`;
    const devices: Device[] = [];
    const create = async (n: number): Promise<void> => {
      const token = randomToken(20);
      const { id } = await api.send<{ id: { id: string } }>("POST", "/api/device", {
        query: { accessToken: token },
        body: { name: `${prefix}${n}` },
      });
      devices.push({ id: id.id, token });
    };
    let [creating, isOver] = [Promise.resolve(), false];
    // Ctrl-C may come while a device is being created.
    scratch.onEnd(async () => {
      isOver = true;
      await creating.catch(() => undefined);
      for (const { id } of devices) await api.send("DELETE", `/api/device/${id}`);
    });
    for (let n = 1; n <= count; n++) {
      if (isOver) throw new Error("The run was interrupted.");
      await (creating = create(n));
    }
    return {
      host: new URL(api.url).hostname.replace(/^\[|\]$/g, ""),
      ports: { mqtt: mqttPort },
      tokens: devices.map(({ token }) => token),
      pids: [],
      ledger: restLedger(api, prefix, devices),
    };
  };
