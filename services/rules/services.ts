import { Jobs } from "../../platform/jobs/jobs.js";
import { OutboundHttp } from "../../platform/outbound/http.js";
import { Outbound } from "../../platform/outbound/outbound.js";
import { Secrets } from "../../platform/installation/secrets.js";
import { Chains } from "./chains/chains.js";
import { ChainRuns } from "./chains/runs.js";
import { Traces } from "./chains/traces.js";
import { DeadLetters } from "./dead-letters/dead-letters.js";
import { defaultTenant } from "../accounts/tenants/tenants.js";
import type { Platform } from "../../platform/platform.js";

export interface RuleServices {
  jobs: Jobs;
  secrets: Secrets;
  outbound: Outbound;
  outboundHttp: OutboundHttp;
  chains: Chains;
  chainRuns: ChainRuns;
  traces: Traces;
  deadLetters: DeadLetters;
}

export function createRuleServices(platform: Platform): RuleServices {
  const { database, bus, teardown } = platform;
  const jobs = new Jobs(platform);
  teardown.add(() => jobs.close());
  const secrets = new Secrets(platform.secretKey);
  const outbound = createOutbound(platform);
  return {
    jobs,
    secrets,
    outbound,
    outboundHttp: new OutboundHttp(outbound),
    chains: new Chains({ ...platform, secrets }),
    chainRuns: new ChainRuns(database, bus),
    traces: new Traces(database),
    deadLetters: new DeadLetters(database),
  };
}

function createOutbound({ database, redis, settings }: Platform): Outbound {
  let defaultTenantId: string | undefined;
  return new Outbound({
    databaseUrl: database.url,
    redisUrl: redis?.url,
    mayUsePrivate: async (tenantId) =>
      settings.outboundPrivate === "default"
        ? tenantId === (defaultTenantId ??= (await defaultTenant(database)).id)
        : settings.outboundPrivate === "all",
  });
}
