import { api, ApiError, withQuery } from "../api/client.js";
import type { Chain } from "./model.js";

export const chainPath = (id: string): string => `/api/chains/${encodeURIComponent(id)}`;

/** An id is any text, so it goes in the query. */
export const editorHref = (id: string, node?: string): string => withQuery("/chains/edit", { id, node });

export async function findChain(id: string): Promise<Chain | undefined> {
  try {
    return await api.get<Chain>(chainPath(id));
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return undefined;
    throw error;
  }
}
