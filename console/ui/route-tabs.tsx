import type { ReactNode } from "react";
import { useLocation, useSearch } from "wouter";
import { Tabs } from "./tabs.js";

interface RouteTabsProps {
  /** A tab's address is this and its id. */
  base: string;
  tabs: Record<string, [caption: string, content: ReactNode]>;
}

export function RouteTabs({ base, tabs }: RouteTabsProps): ReactNode {
  const [path, navigate] = useLocation();
  const ids = Object.keys(tabs);
  const current = ids.find((id) => path === `${base}/${id}`) ?? ids[0]!;
  const [caption, content] = tabs[current]!;
  return (
    <>
      <Tabs
        label="Parts of this page"
        tabs={Object.fromEntries(ids.map((id) => [id, tabs[id]![0]]))}
        value={current}
        onChange={(id) => navigate(`${base}/${id}`, { replace: true })}
      />
      <div key={current} className="stack" role="tabpanel" aria-label={caption}>
        {content}
      </div>
    </>
  );
}

/** A name may hold any character, so it travels in the query, which the router would decode twice. */
export function useNameInQuery(): string | undefined {
  useSearch();
  return new URLSearchParams(location.search).get("name") ?? undefined;
}
