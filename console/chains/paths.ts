import { find, withQuery } from "../api/client.js";
import type { Chain } from "./model.js";

export const chainPath = (id: string): string => `/api/chains/${encodeURIComponent(id)}`;

/** An id is any text, so it goes in the query. */
export const editorHref = (id: string, node?: string): string => withQuery("/chains/edit", { id, node });

export const findChain = (id: string): Promise<Chain | undefined> => find(chainPath(id));
