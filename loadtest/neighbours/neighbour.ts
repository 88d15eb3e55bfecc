import type { RestClient } from "../../cli/client.js";
import { waitFor } from "../child.js";
import type { Figure } from "../results.js";
import type { Scratch } from "../scratch.js";
import { type Device, timeseriesOf } from "../servers/fleet.js";
import type { Tidegate } from "../servers/tidegate.js";

/** What a neighbour has to work with: a new tenant on a server that it shares. */
export interface Site {
  /** Its `api` is the quiet tenant's. */
  tidegate: Tidegate;
  api: RestClient;
  tenantId: string;
  /** The tenant's first device. */
  device: Device;
  /** Its steps run when this neighbour is done. */
  scratch: Scratch;
  sized: (full: number) => number;
  addDevices: (count: number) => Promise<Device[]>;
  /** The quiet tenant is measured during `action`, and not while that is being prepared or checked. */
  watched: <T>(action: () => Promise<T>) => Promise<T>;
  addFigure: (figure: Figure) => void;
}

export interface Neighbour {
  title: string;
  /** It leaves work behind that would disturb the next one. */
  spoilsServer?: boolean;
  /** Others must wait for a new engine, so their lag has no target, and `/health` may fail. */
  endsEngine?: boolean;
  /** Throws unless the server did the right thing, and says what it did. */
  run(site: Site): Promise<string>;
}

export const PATIENCE_MS = 40_000;
export const FIRST_TS = 1_700_000_000_000;

export const until = <T>(what: string, look: () => Promise<T | false | undefined> | T | false): Promise<T> =>
  waitFor(what, PATIENCE_MS, look, 100);

/** As the device, through the rule chain. */
export const upload = ({ api, device }: Site, body: unknown): Promise<unknown> =>
  api.send("POST", `/api/v1/${device.token}/telemetry`, { body });

/** As a user, straight into the history. */
export const write = ({ api, device }: Site, body: unknown): Promise<unknown> =>
  api.send("POST", `/api/plugins/telemetry/DEVICE/${device.id}/timeseries/ANY`, { body });

/** Numbered from `from`, a second apart. */
export const readings = (from: number, count: number, more: object = {}): object[] =>
  Array.from({ length: count }, (_, at) => ({
    ts: FIRST_TS + 1000 * (from + at),
    values: { n: from + at, ...more },
  }));

export const WHOLE_HISTORY = { startTs: 0, endTs: 4_000_000_000_000, orderBy: "ASC" };

export async function storedValues({ api, device }: Site, key: string, limit: number): Promise<string[]> {
  const query = { keys: key, ...WHOLE_HISTORY, limit };
  const found = await api.get<Record<string, { value: string }[]>>(timeseriesOf(device), query);
  return (found[key] ?? []).map(({ value }) => value);
}

export const untilLatest = ({ api, device }: Site, n: number): Promise<unknown> =>
  until("the neighbour's readings", async () => {
    const latest = await api.get<{ n?: { value: string }[] }>(timeseriesOf(device), { keys: "n" });
    return latest.n?.[0]?.value === String(n);
  });

export const deadLetters = async ({ api }: Site): Promise<{ error: string }[]> =>
  (await api.get<{ data: { error: string }[] }>("/api/dead-letters", { pageSize: 2, page: 0 })).data;

export function demand(isTrue: boolean, otherwise: string): void {
  if (!isTrue) throw new Error(otherwise);
}

/** The whole answer, counted and not kept, or the message of a refusal. */
export async function ask(
  api: RestClient,
  path: string,
  init: RequestInit = {},
): Promise<{ bytes: number; refusal?: string }> {
  const headers = { authorization: `ApiKey ${api.apiKey}`, "content-type": "application/json" };
  const response = await fetch(api.url + path, { headers, ...init });
  if (!response.ok) {
    const { message } = (await response.json()) as { message: string };
    demand(![401, 403, 404, 500].includes(response.status), `A request got ${response.status}: ${message}`);
    return { bytes: 0, refusal: message };
  }
  let bytes = 0;
  for await (const chunk of response.body as AsyncIterable<Uint8Array>) bytes += chunk.length;
  return { bytes };
}
