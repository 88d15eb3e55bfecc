import type { TokenPair as Tokens } from "../../core/contracts/accounts.js";
import { toast } from "../ui/toast.js";
import { parseJson, stringifyJson } from "./json.js";
import { currentTokens, setTokens } from "./tokens.js";

export class ApiError extends Error {
  override name = "ApiError";
  /** The status is 0 when the server did not answer. */
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export type Query = Record<string, string | number | boolean | undefined>;

/** Leaves out what is undefined or empty. */
export function withQuery(path: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined || value === "" ? [] : [[name, String(value)]],
  );
  return pairs.length
    ? `${path}${path.includes("?") ? "&" : "?"}${new URLSearchParams(pairs).toString()}`
    : path;
}

async function exchange(method: string, path: string, body: unknown, token?: string): Promise<Response> {
  const isRaw = body === undefined || body instanceof FormData || body instanceof Blob;
  const headers: Record<string, string> = token ? { "x-authorization": `Bearer ${token}` } : {};
  try {
    return await fetch(path, { method, headers, body: isRaw ? body : stringifyJson(body) });
  } catch {
    throw new ApiError(0, "The server did not answer. Check that it is running, then try again.");
  }
}

async function errorOf(response: Response): Promise<ApiError> {
  const { message } = (await response.json().catch(() => ({}))) as { message?: string };
  return new ApiError(response.status, message ?? `The server answered with status ${response.status}.`);
}

let refreshing: Promise<void> | undefined;

/** Signs out only when the server refuses, never because it is away. */
async function refresh({ refreshToken }: Tokens): Promise<void> {
  const response = await exchange("POST", "/api/auth/token", { refreshToken });
  if (currentTokens()?.refreshToken !== refreshToken) return;
  if (response.ok) setTokens((await response.json()) as Tokens);
  else if (response.status === 401) setTokens(undefined);
  else throw await errorOf(response);
}

/** A Blob or a form is sent as it is, anything else as JSON. Throws unless the answer is a success. */
export async function send(method: string, path: string, body?: unknown): Promise<Response> {
  const tokens = /^\/api\/(noauth\/|auth\/login)/.test(path) ? undefined : currentTokens();
  let response = await exchange(method, path, body, tokens?.token);
  if (response.status === 401 && tokens) {
    if (currentTokens()?.token === tokens.token) {
      await (refreshing ??= refresh(tokens).finally(() => (refreshing = undefined)));
    }
    const renewed = currentTokens();
    if (renewed) response = await exchange(method, path, body, renewed.token);
  }
  if (!response.ok) throw await errorOf(response);
  const warnings = method === "GET" ? null : response.headers.get("x-tidegate-warnings");
  for (const warning of JSON.parse(warnings ?? "[]") as string[]) toast(warning, "bad");
  return response;
}

export async function request<T>(method: string, path: string, body?: unknown): Promise<T> {
  const response = await send(method, path, body);
  const text = await response.text();
  if (!text) return null as T;
  return (response.headers.get("content-type")?.includes("json") ? parseJson(text) : text) as T;
}

export const api = {
  get: <T>(path: string, query: Query = {}): Promise<T> => request("GET", withQuery(path, query)),
  post: <T>(path: string, body?: unknown): Promise<T> => request("POST", path, body),
  put: <T>(path: string, body?: unknown): Promise<T> => request("PUT", path, body),
  delete: <T>(path: string): Promise<T> => request("DELETE", path),
};

/** Undefined if the server has no such thing. */
export async function find<T>(path: string): Promise<T | undefined> {
  try {
    return await api.get<T>(path);
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return undefined;
    throw error;
  }
}

export function saveFile(name: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function download(path: string, name: string): Promise<void> {
  saveFile(name, await (await send("GET", path)).blob());
}
