import { invalid, quoted } from "../../../../core/errors.js";
import type { Page } from "../../../../core/contracts/page.js";
import type { AssetJson, CredentialsJson, DeviceJson } from "../../../../core/contracts/fleet.js";
import type { RestClient } from "../../../client.js";
import { type Model, MODELS, readingOf } from "./models.js";

export interface DemoDevice {
  id: Saved["id"];
  name: string;
  token: string;
  model: Model;
  index: number;
}

type Saved = AssetJson | DeviceJson;
type Kind = "device" | "asset";

const PREFIX = "demo-";
const SITE = `${PREFIX}plant`;
const MINUTE = 60_000;

/** Only what carries the mark is ever played or deleted: a real device may have such a name. */
async function ensure(
  client: RestClient,
  kind: Kind,
  fields: { name: string; type: string; label: string },
): Promise<Saved & { isNew?: true }> {
  const { data } = await client.get<Page<Saved>>(`/api/tenant/${kind}s`, {
    textSearch: fields.name,
    pageSize: 1000,
  });
  const found = data.find(({ name }) => name === fields.name);
  if (found?.additionalInfo?.simulated) return found;
  if (found)
    throw invalid(
      `The ${kind} ${quoted(found.name)} exists, and is not a simulated one.`,
      "Rename it first.",
    );
  const body = { ...fields, additionalInfo: { simulated: true } };
  return { ...(await client.send<Saved>("POST", `/api/${kind}`, { body })), isNew: true };
}

/** A day, with the last hour in finer steps. */
function historyOf({ name, model, index }: DemoDevice): object[] {
  const now = Date.now();
  const history = [];
  for (let age = 1440 * MINUTE; age > 0; age -= age > 60 * MINUTE ? 4 * MINUTE : MINUTE / 6) {
    history.push({ device: name, ts: now - age, values: readingOf(model, index, now - age) });
  }
  return history;
}

/** Creates the devices that an earlier run has not. */
export async function createFleet(client: RestClient, count: number): Promise<DemoDevice[]> {
  const site = await ensure(client, "asset", { name: SITE, type: "site", label: "Demo plant" });
  const fleet: DemoDevice[] = [];
  for (let index = 0; index < count; index++) {
    const model = MODELS[index % MODELS.length]!;
    const number = Math.floor(index / MODELS.length);
    const { id, name, isNew } = await ensure(client, "device", {
      name: `${PREFIX}${model.type.replace(" ", "-")}-${number + 1}`,
      type: model.type,
      label: model.places[number % model.places.length]!,
    });
    const { credentialsId: token } = await client.get<CredentialsJson>(`/api/device/${id.id}/credentials`);
    const device = { id, name, token, model, index };
    fleet.push(device);
    if (!isNew) continue;
    await client.send("POST", "/api/timeseries/import", { body: historyOf(device) });
    await client.send("POST", "/api/relation", { body: { from: site.id, to: id, type: "Contains" } });
  }
  return fleet;
}

/** Gives the number of devices that it deleted. */
export async function removeFleet(client: RestClient): Promise<number> {
  const remove = async (kind: Kind): Promise<number> => {
    const found = await client.all<Saved>(`/api/tenant/${kind}s`, { textSearch: PREFIX });
    const marked = found.filter(
      ({ name, additionalInfo }) => name.startsWith(PREFIX) && additionalInfo?.simulated,
    );
    for (const { id } of marked) await client.send("DELETE", `/api/${kind}/${id.id}`);
    return marked.length;
  };
  await remove("asset");
  return remove("device");
}
