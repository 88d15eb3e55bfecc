import { Jobs } from "../../platform/jobs/jobs.js";
import { type ChainReviewer, Chains } from "./chains/chains.js";
import { Outbox } from "./chains/outbox.js";
import { ChainRuns } from "./chains/runs.js";
import { Traces } from "./chains/traces.js";
import { DeadLetters } from "./dead-letters/dead-letters.js";
import type { Platform } from "../../platform/platform.js";
import { Endpoints, type ReviewEndpoint } from "./endpoints/endpoints.js";
import type { ConnectorServices } from "../connectors/services.js";

export interface RuleServices {
  jobs: Jobs;
  chains: Chains;
  outbox: Outbox;
  chainRuns: ChainRuns;
  traces: Traces;
  deadLetters: DeadLetters;
  endpoints: Endpoints;
}

export interface RuleCallbacks {
  chainReviewer: () => ChainReviewer | undefined;
  reviewEndpoint: ReviewEndpoint;
}

export function createRuleServices(
  earlier: Platform & ConnectorServices,
  { chainReviewer, reviewEndpoint }: RuleCallbacks,
): RuleServices {
  const { database, bus, broker, inlets } = earlier;
  return {
    jobs: new Jobs(earlier),
    chains: new Chains({ ...earlier, chainReviewer }),
    outbox: new Outbox(earlier),
    chainRuns: new ChainRuns(database, bus),
    traces: new Traces(database),
    deadLetters: new DeadLetters(database, (deliveries) => broker.reconvert(deliveries)),
    endpoints: new Endpoints(inlets, reviewEndpoint),
  };
}
