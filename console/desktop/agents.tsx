import { useQuery } from "@tanstack/react-query";
import { Laptop } from "lucide-react";
import type { ReactNode } from "react";
import type { EntityData as Found } from "../../core/contracts/entities.js";
import { api } from "../api/client.js";
import type { Page as PageOf } from "../api/types.js";
import { CopyBlock } from "../ui/copy.js";
import { Page } from "../ui/page.js";
import { Empty, Loaded, Notice } from "../ui/states.js";
import { AgentCard } from "./agent-card.js";

const MOST_AGENTS = 20;
const NAME = { type: "ENTITY_FIELD", key: "name" };

const startsWith = (key: string, defaultValue: string): object => ({
  key: { type: "CLIENT_ATTRIBUTE", key },
  predicate: { type: "STRING", operation: "STARTS_WITH", value: { defaultValue } },
});

/** An agent is a device that reports tools and problems. */
const findAgents = (): Promise<PageOf<Found>> =>
  api.post("/api/entitiesQuery/find", {
    entityFilter: { type: "entityType", entityType: "DEVICE" },
    keyFilters: [startsWith("tools", "{"), startsWith("problems", "[")],
    entityFields: [NAME],
    pageLink: { pageSize: MOST_AGENTS, sortOrder: { key: NAME } },
  });

export default function Agents(): ReactNode {
  const query = useQuery({ queryKey: ["agents"], queryFn: findAgents, refetchInterval: 10_000 });
  return (
    <Page title="Agents" subtitle="Computers that run the desktop agent, with their services and probes.">
      <Loaded query={query}>
        {({ data, hasNext }) => (
          <>
            {data.map(({ entityId, latest }) => (
              <AgentCard key={entityId.id} id={entityId} name={latest.ENTITY_FIELD?.name?.value ?? ""} />
            ))}
            {hasNext && (
              <Notice>These are the first {MOST_AGENTS} agents. The others are among the devices.</Notice>
            )}
            {data.length === 0 && (
              <div className="card">
                <Empty
                  icon={Laptop}
                  title="No agent has connected yet"
                  action={<CopyBlock label="Command" text="tidegate desktop --token TOKEN" />}
                >
                  Add a device for your computer, and run this there with its token.
                </Empty>
              </div>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}
