import { isPlainFilter } from "../../core/net/topics.js";
import type { Subscription } from "../../services/connectors/broker/session.js";

export type PlainFilter = Pick<Subscription, "share" | "filter">;

const SHARED = /^\$share\/([^/+#\0]{1,128})\/(.+)$/s;

/** What a client subscribes to, split into group and filter. Nothing if it is not valid for plain topics. */
export function readFilter(text: string): PlainFilter | undefined {
  const [, share = "", filter = text] = SHARED.exec(text) ?? [];
  if (!share && text.startsWith("$share/")) return undefined;
  return isPlainFilter(filter) ? { share, filter } : undefined;
}

export const filterText = ({ share, filter }: PlainFilter): string =>
  share ? `$share/${share}/${filter}` : filter;
