import { Command, Option } from "commander";
import { GatewayError, invalid, messageOf, quoted } from "../core/errors.js";
import { stringifyJson } from "../core/json/stringify.js";
import type { Page } from "../core/contracts/page.js";
import { USER_AGENT } from "../core/net/user-agent.js";
import type { DeviceJson } from "../core/contracts/fleet.js";
import { dataFolderOf, type LocalServer, readLocalServer } from "../server/local-server.js";

export interface ClientOptions {
  url?: string;
  apiKey?: string;
  dataDir?: string;
  json?: boolean;
}

type Query = Record<string, string | string[] | number | boolean | undefined>;

const PAGE_SIZE = 100;

/** A command that talks to a running server. */
export function clientCommand(name: string, description: string): Command {
  return new Command(name)
    .description(description)
    .addOption(new Option("--url <url>", "the server (default: the one on this machine)").env("TIDEGATE_URL"))
    .addOption(new Option("--api-key <key>", "an API key for that server").env("TIDEGATE_API_KEY"))
    .addOption(new Option("--data-dir <folder>", "the local server's data folder").env("TIDEGATE_DATA_DIR"))
    .option("--json", "print JSON");
}

export class RestClient {
  constructor(
    readonly url: string,
    readonly apiKey: string,
    readonly local?: LocalServer,
  ) {}

  static async connect({ url, apiKey, dataDir }: ClientOptions): Promise<RestClient> {
    if (url) {
      if (!/^https?:\/\//.test(url) || !URL.canParse(url))
        throw invalid(`The URL ${quoted(url)} must start with http:// or https://.`);
      // The local key is never sent to an address that the user typed.
      if (!apiKey) throw invalid("TIDEGATE_URL is set without a key.", "Set TIDEGATE_API_KEY too.");
      return new RestClient(url.replace(/\/+$/, ""), apiKey);
    }
    const folder = dataFolderOf(dataDir);
    const local = await readLocalServer(folder);
    if (local) return new RestClient(local.url, apiKey || local.apiKey, local);
    throw invalid(
      `No server has run on the data folder ${folder.path}.`,
      "Start one with `tidegate serve`, or set TIDEGATE_URL and TIDEGATE_API_KEY.",
    );
  }

  get<T>(path: string, query?: Query): Promise<T> {
    return this.send("GET", path, { query });
  }

  async deviceId(name: string): Promise<string> {
    return (await this.get<DeviceJson>("/api/tenant/devices", { deviceName: name })).id.id;
  }

  async *pages<T>(path: string, query?: Query): AsyncGenerator<T[]> {
    for (let page = 0, hasNext = true; hasNext; page++) {
      const found = await this.get<Page<T>>(path, { ...query, page, pageSize: PAGE_SIZE });
      yield found.data;
      hasNext = found.hasNext;
    }
  }

  /** Every item of a list. */
  async all<T>(path: string, query?: Query): Promise<T[]> {
    const items: T[] = [];
    for await (const page of this.pages<T>(path, query)) items.push(...page);
    return items;
  }

  async send<T>(
    method: string,
    path: string,
    content: { query?: Query | undefined; body?: unknown } = {},
  ): Promise<T> {
    const body = content.body === undefined ? undefined : stringifyJson(content.body);
    const text = await (await this.request(method, path, content.query, { body })).text();
    try {
      return (text ? JSON.parse(text) : undefined) as T;
    } catch {
      throw invalid(`${this.url} did not answer with JSON.`, "Check that it is a Tidegate server.");
    }
  }

  /** The response, unread, if it is a success. */
  async request(method: string, path: string, query: Query = {}, init: RequestInit = {}): Promise<Response> {
    const url = new URL(this.url + path);
    for (const [name, value] of Object.entries(query))
      for (const item of [value ?? []].flat()) url.searchParams.append(name, String(item));
    const headers = {
      ...USER_AGENT,
      authorization: `ApiKey ${this.apiKey}`,
      "content-type": "application/json",
    };
    const response = await fetch(url, { method, headers, ...init }).catch((error: Error) => {
      throw new GatewayError("unavailable", {
        problem: `No server answers at ${this.url} (${messageOf(error.cause ?? error)}).`,
        fix: "Start it with `tidegate serve`.",
      });
    });
    if (response.ok) return response;
    const refusal = (await response.json().catch(() => undefined)) as { message?: string } | undefined;
    throw invalid(refusal?.message ?? `${this.url} answered ${response.status} ${response.statusText}.`);
  }
}
