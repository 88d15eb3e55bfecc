import { LRUCache } from "lru-cache";
import type { EntityRef } from "../../core/entity.js";
import { messageOf } from "../../core/errors.js";
import type { Sql } from "../../platform/postgres/database.js";
import { isDatabaseAway } from "../../platform/postgres/errors.js";
import type { Delivery } from "../../platform/queue/inbox.js";
import { readChains, type StoredChain } from "../../services/rules/chains/chains.js";
import { readProfileChains, readRevisions } from "../../services/fleet/devices/rule-revision.js";
import { readTraceSwitches } from "../../services/rules/chains/traces.js";
import type { Batch } from "../batch.js";
import { Chain, ChainSet } from "../chain.js";
import type { Routing } from "../run/hooks.js";
import { compileChain, type Workshop } from "./compile.js";

const MOST_TENANTS = 1000;

/** Keeps compiled chains. A batch runs on one version of them, the newest when it starts. */
export class ChainRegistry {
  private readonly tenants = new LRUCache<string, { revision: number; chains: ChainSet }>({
    max: MOST_TENANTS,
  });
  private readonly plain: ChainSet;

  constructor(
    private readonly workshop: Workshop,
    private readonly builtIn: Chain,
  ) {
    this.plain = new ChainSet([], undefined, builtIn);
  }

  /** One query for a batch, and a second where a device profile names a chain. */
  async routingFor(deliveries: Delivery[], batch: Batch): Promise<Routing> {
    const tenantIds = new Set<string>();
    for (const { message } of deliveries) tenantIds.add(message.originator.tenantId);
    const revisions = await readRevisions(batch.connection, [...tenantIds]);
    const sets = new Map<string, ChainSet>();
    for (const { tenantId, revision } of revisions)
      sets.set(tenantId, await this.current(tenantId, revision, batch));

    const profileChains = revisions.some(({ hasProfileChains }) => hasProfileChains)
      ? await readProfileChains(batch.connection, [
          ...new Set(deliveries.map(({ message }) => message.originator.id)),
        ])
      : undefined;
    const chainsOf = (tenantId: string): ChainSet => sets.get(tenantId) ?? this.plain;
    const rootOf = ({ tenantId, id }: EntityRef): Chain => {
      const named = profileChains?.get(id);
      const chains = chainsOf(tenantId);
      return (named && chains.find(named)) || chains.root;
    };
    return { chainsOf, rootOf };
  }

  /** Whether the tenant has changed its chains since they were last loaded. */
  async isOutdated(tenantId: string, sql: Sql): Promise<boolean> {
    const [latest] = await readRevisions(sql, [tenantId]);
    return latest?.revision !== this.tenants.get(tenantId)?.revision;
  }

  private async current(tenantId: string, revision: number, batch: Batch): Promise<ChainSet> {
    const known = this.tenants.get(tenantId);
    if (known?.revision === revision) return known.chains;
    const enabled = (await readChains(batch.connection, tenantId)).filter(({ disabled }) => !disabled);
    const compiled: Chain[] = [];
    for (const stored of enabled) {
      const loaded = known?.chains.find(stored.id);
      compiled.push(loaded?.facts.version === stored.version ? loaded : await this.compile(stored, batch));
    }
    const chains = new ChainSet(compiled, compiled[enabled.findIndex(({ root }) => root)], this.builtIn);
    chains.traced = new Map(
      (await readTraceSwitches(batch.connection, tenantId)).map(({ id, until }) => [id, until]),
    );
    this.tenants.set(tenantId, { revision, chains });
    return chains;
  }

  /** One that was valid when it was saved can still fail here, for want of a module or the secret key. */
  private async compile(stored: StoredChain, batch: Batch): Promise<Chain> {
    const { services } = this.workshop;
    const breathe = (): Promise<void> | undefined => (batch.isTurnOver ? batch.yieldTurn() : undefined);
    try {
      return await compileChain(stored, services.chains.openSecrets(stored), { ...this.workshop, breathe });
    } catch (err) {
      if (isDatabaseAway(err)) throw err;
      services.log.error(
        { err, tenantId: stored.tenantId, chainId: stored.chainId },
        "a chain cannot be loaded; its messages go to the dead letters",
      );
      return Chain.unusable(stored.chainId, `cannot be loaded. ${messageOf(err)}`, {
        uuid: stored.id,
        version: stored.version,
      });
    }
  }
}
