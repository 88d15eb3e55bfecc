import type { Bus } from "../../../platform/bus.js";
import type { Database } from "../../../platform/postgres/database.js";
import { CHAINS_CHANGED } from "../chains/chains.js";

/** Events keep the names fresh; this covers one that was lost. */
const TRUST_MS = 5000;
const BUILT_IN = "default";

/** The ids and uuids of a tenant's chains that can run. */
export class ChainNames {
  readonly close: () => void;
  private known: { names: Promise<Set<string>>; readAt: number } | undefined;

  constructor(
    private readonly parts: { database: Database; bus: Bus },
    private readonly tenantId: string,
  ) {
    this.close = parts.bus.subscribe(CHAINS_CHANGED, (changed) => {
      if (changed.tenantId === tenantId) this.known = undefined;
    });
  }

  async has(name: string): Promise<boolean> {
    if (!this.known || Date.now() - this.known.readAt > TRUST_MS)
      this.known = { names: this.read(), readAt: Date.now() };
    return (await this.known.names).has(name);
  }

  private async read(): Promise<Set<string>> {
    const rows = await this.parts.database.query<{ names: string[] }>(
      `SELECT ARRAY[chain_id, id::text] AS names FROM rule_chain
       WHERE tenant_id = $1 AND NOT (definition->'ruleChain'->>'disabled')::boolean`,
      [this.tenantId],
    );
    return new Set([BUILT_IN, ...rows.flatMap(({ names }) => names)]);
  }
}
