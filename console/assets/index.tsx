import type { ReactNode } from "react";
import { useRoute } from "wouter";
import { useGet } from "../api/queries.js";
import type { Owned } from "../api/types.js";
import { OwnedListPage, OwnedPage } from "../entities/owned-pages.js";
import { Loaded } from "../ui/states.js";

export default function Assets(): ReactNode {
  const [, route] = useRoute("/assets/:id/:tab?");
  const query = useGet<Owned>(route ? `/api/asset/info/${encodeURIComponent(route.id)}` : undefined);
  if (!route) return <OwnedListPage kind="asset" />;
  return (
    <Loaded query={query}>{(asset) => <OwnedPage key={asset.id.id} kind="asset" owned={asset} />}</Loaded>
  );
}
