import type { FailingCalls } from "../../../core/contracts/monitoring.js";
import type { Secrets } from "../../../platform/installation/secrets.js";
import type { Database } from "../../../platform/postgres/database.js";
import type { Chains } from "../chains/chains.js";
import { nodeIdOf } from "../chains/resume.js";

const MOST_LANES = 20;
const SHOWN_LENGTH = 500;
const URL_PARTS = /\b([a-z][a-z\d+.-]{0,20}:\/\/)(?:[^\s/?#]*@)?([^\s/?#"]*)[^\s"]*/gi;

/** Errors without the tenant's secrets. Of a URL only the host stays, since any other part can be a token. */
export async function shownErrors(chains: Chains, tenantId: string, errors: string[]): Promise<string[]> {
  const redacted = await chains.redact(tenantId, errors);
  return redacted.map((error) => error.replace(URL_PARTS, "$1$2").slice(0, SHOWN_LENGTH));
}

/** The nodes with a call that has failed and will be made again, each with its last error. */
export async function readFailingCalls(
  { database, secrets, chains }: { database: Database; secrets: Secrets; chains: Chains },
  tenantId: string,
): Promise<FailingCalls[]> {
  const lanes = await database.query<Omit<FailingCalls, "nodeId"> & { lane: string }>(
    `SELECT lane, chain_id AS "chainId", node_type AS "nodeType", error, ts FROM (
       SELECT DISTINCT ON (lane) lane, node_type, value->>'error' AS error, (value->>'failedAt')::bigint AS ts
       FROM rule_call_set, json_each(progress->'retries')
       WHERE tenant_id = $1 AND progress IS NOT NULL AND value->>'error' IS NOT NULL ORDER BY lane, ts DESC
     ) failing JOIN rule_chain ON tenant_id = $1 AND id::text = split_part(lane, '/', 2)
     ORDER BY chain_id, lane LIMIT ${MOST_LANES}`,
    [tenantId],
  );
  if (lanes.length === 0) return [];
  const opened = lanes.map(({ error }) => {
    try {
      return secrets.open(error, tenantId);
    } catch {
      return "The error was encrypted with another TIDEGATE_SECRET_KEY.";
    }
  });
  const errors = await shownErrors(chains, tenantId, opened);
  return lanes.map(({ lane, ...rest }, at) => ({ ...rest, nodeId: nodeIdOf(lane), error: errors[at]! }));
}
