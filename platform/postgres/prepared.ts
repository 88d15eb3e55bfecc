import { hash } from "node:crypto";

export type Statement = string | { name: string; text: string };

/**
 * Has each connection parse and plan a statement once, which for a lookup by key is most of its cost.
 * Only for fixed texts, since a connection keeps them all, and where one plan suits any values.
 */
export const prepared = (text: string): Statement => ({ name: hash("sha1", text), text });
