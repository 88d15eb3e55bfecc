// Public rule chains of ThingsBoard and RuleGo, from a folder beside the project.
import { readdir, readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { messageOf } from "../../core/errors.js";
import { waitFor } from "../child.js";
import { progress } from "../report.js";
import { startMosquitto } from "./baselines.js";
import { startReceiver } from "./receiver.js";
import { chainOf, SAVE } from "./rules.js";
import { owing, type Setup } from "./setups.js";
import { LOOPBACK, STORE_TIMEOUT_MS } from "./target.js";
import type { Tidegate } from "./tidegate.js";

/** Node types that stay inside the server, or whose address `onLoopback` replaces. Others leave their chain out. */
const SAFE_TYPES = new RegExp(
  "^(flow|groupFilter|join|jsFilter|jsTransform|log|msgTypeSwitch|switch|restApiCall)$|\\.Tb(" +
    "Msg(Timeseries|Attributes|TypeSwitch|TypeFilter|Count)|Log|TransformMsg|SendRPC(Request|Reply)|Js(Filter|Switch)|" +
    "CheckMessage|DeviceProfile|(Create|Clear)Alarm|OriginatorTypeFilter|Get(DeviceAttr|Attributes)|CreateRelation|" +
    "ChangeOriginator|Mqtt|RestApiCall)Node$",
);

/** One chain calls another by this id. */
const IDS: Record<string, string> = { sub_chain: "sub_chain_01" };

/** What the chain for thermostats reads. With these, its alarms come and go. */
const LIMITS = {
  alarmTemperature: true,
  thresholdTemperature: 33,
  alarmHumidity: true,
  thresholdHumidity: 32,
};

interface ChainFile {
  nodes?: { type: string }[];
  metadata?: ChainFile;
}

/** Every address becomes one of ours, and what would listen on a port is dropped. */
export function onLoopback(text: string, ports: { http: number; mqtt: number }): ChainFile {
  const url = `http://${LOOPBACK}:${ports.http}/`;
  const replacements = new Map<string, unknown>([
    ["endpoints", undefined],
    ["restEndpointUrlPattern", url],
    ["host", LOOPBACK],
    ["port", ports.mqtt],
    ["proxyHost", undefined],
  ]);
  const chain = JSON.parse(text, (key, value: unknown) => {
    if (replacements.has(key)) return replacements.get(key);
    return typeof value === "string" ? value.replace(/\b[a-z]+:\/\/[^\s"']+/gi, url) : value;
  }) as ChainFile;
  const { nodes = [] } = chain.metadata ?? chain;
  const unknown = nodes.find(({ type }) => !SAFE_TYPES.test(type));
  if (unknown) throw new Error(`It has a node of the type ${unknown.type.split(".").at(-1)}.`);
  if (nodes.length === 0) throw new Error("It has no nodes.");
  return chain;
}

/** A profile whose telemetry enters the chain. It is saved beside it if the chain saves none. */
async function addProfile({ api }: Tidegate, id: string, chain: ChainFile): Promise<string> {
  await api.send("PUT", `/api/chains/${id}`, { query: { root: false }, body: chain });
  const saves = JSON.stringify(chain).includes("TbMsgTimeseriesNode");
  const steps = [...(saves ? [] : [SAVE]), { type: "flow", configuration: { targetId: id } }];
  const { uuid } = await api.send<{ uuid: string }>("PUT", `/api/chains/into-${id}`, {
    body: chainOf(steps, false),
  });
  const profile = await api.send<{ id: { id: string } }>("POST", "/api/deviceProfile", {
    body: { name: id, defaultRuleChainId: { id: uuid } },
  });
  return profile.id.id;
}

/** All chains run at once, each for an equal share of the devices. */
export const withCorpus =
  (folder: string): Setup =>
  async (tidegate, scratch) => {
    const { api, database, devices } = tidegate;
    const [receiver, broker] = await Promise.all([startReceiver(scratch, 1), startMosquitto(scratch, 0)]);
    const ports = { http: receiver.ports.http!, mqtt: broker.ports.mqtt! };
    const profiles: string[] = [];
    for (const file of (await readdir(folder, { recursive: true }))
      .filter((name) => name.endsWith(".json"))
      .sort()) {
      const name = basename(file, ".json");
      try {
        profiles.push(
          await addProfile(
            tidegate,
            IDS[name] ?? name,
            onLoopback(await readFile(join(folder, file), "utf8"), ports),
          ),
        );
      } catch (error) {
        progress(`left out ${name}`, messageOf(error));
      }
    }
    if (profiles.length === 0) throw new Error(`No chain in ${folder} can run.`);
    progress("public chains", String(profiles.length));
    for (const [at, { id }] of devices.entries()) {
      await database.query("UPDATE device SET profile_id = $2 WHERE id = $1", [
        id,
        profiles[at % profiles.length],
      ]);
      await api.send("POST", `/api/plugins/telemetry/DEVICE/${id}/attributes/SERVER_SCOPE`, { body: LIMITS });
    }
    const isSettled = async (): Promise<boolean> => {
      const [letter] = await database.query<{ error: string; resume: unknown }>(
        "SELECT error, delivery -> 'resume' AS resume FROM dead_letter LIMIT 1",
      );
      if (letter)
        throw new Error(`A chain made a dead letter: ${letter.error} ${JSON.stringify(letter.resume)}`);
      const { tenant, server } =
        await api.get<Record<"tenant" | "server", Record<string, number>>>("/api/overview");
      return tenant.waitingCalls === 0 && server.queueBytes === 0;
    };
    const settled = (): Promise<unknown> => waitFor("the chains' calls", STORE_TIMEOUT_MS, isSettled, 50);
    const { ledger } = owing(tidegate, { untilReadable: settled });
    // A dead letter explains a missing reading, and is there long before the wait for that ends.
    return {
      ...tidegate,
      ledger: { ...ledger, untilReadable: (count) => settled().then(() => ledger.untilReadable(count)) },
    };
  };
