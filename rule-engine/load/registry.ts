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
import { Compilation } from "./compilation.js";
import { compileChain, type Workshop } from "./compile.js";

const MOST_TENANTS = 1000;
const INSTALMENT_MS = 50;

/** Asked after each instalment of a tenant's chains. True if the batch goes on without that tenant's messages. */
export type PutOff = (tenantId: string, spentMs: number) => boolean;

/** Keeps compiled chains. A batch runs on one version of them, the newest when it starts. */
export class ChainRegistry {
  private readonly tenants = new LRUCache<string, { revision: number; chains: ChainSet }>({
    max: MOST_TENANTS,
  });
  /** By tenant, then by chain and version: what has been begun for a set that is not complete yet. */
  private readonly begun = new LRUCache<string, Map<string, Compilation>>({ max: MOST_TENANTS });
  private readonly plain: ChainSet;

  constructor(
    private readonly workshop: Workshop,
    private readonly builtIn: Chain,
  ) {
    this.plain = new ChainSet([], undefined, builtIn);
  }

  /** One query for a batch, and a second where a device profile names a chain. */
  async routingFor(deliveries: Delivery[], batch: Batch, putOff: PutOff): Promise<Routing> {
    const tenantIds = new Set<string>();
    for (const { message } of deliveries) tenantIds.add(message.originator.tenantId);
    const revisions = await readRevisions(batch.connection, [...tenantIds]);
    const sets = new Map<string, ChainSet | undefined>();
    for (const { tenantId, revision } of revisions)
      sets.set(tenantId, await this.current(tenantId, revision, batch, putOff));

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

  private async current(
    tenantId: string,
    revision: number,
    batch: Batch,
    putOff: PutOff,
  ): Promise<ChainSet | undefined> {
    const known = this.tenants.get(tenantId);
    if (known?.revision === revision) return known.chains;
    const enabled = (await readChains(batch.connection, tenantId)).filter(({ disabled }) => !disabled);
    const compiled = await this.compileAll(tenantId, enabled, batch, putOff);
    if (!compiled) return undefined;
    const chains = new ChainSet(compiled, compiled[enabled.findIndex(({ root }) => root)], this.builtIn);
    chains.traced = new Map(
      (await readTraceSwitches(batch.connection, tenantId)).map(({ id, until }) => [id, until]),
    );
    this.tenants.set(tenantId, { revision, chains });
    return chains;
  }

  /** What it has done when the tenant is put off is kept, so the next batch goes on from there. */
  private async compileAll(
    tenantId: string,
    all: StoredChain[],
    batch: Batch,
    putOff: PutOff,
  ): Promise<Chain[] | undefined> {
    const [known, earlier] = [this.tenants.get(tenantId)?.chains, this.begun.get(tenantId)];
    this.begun.delete(tenantId);
    const wanted = all.map((stored) => {
      const [key, loaded] = [`${stored.id}/${stored.version}`, known?.find(stored.id)];
      const compilation =
        earlier?.get(key) ??
        new Compilation((breathe) =>
          loaded?.facts.version === stored.version ? Promise.resolve(loaded) : this.compile(stored, breathe),
        );
      return [key, compilation] as const;
    });
    const compiled: Chain[] = [];
    let [spentMs, endsAt] = [0, performance.now() + INSTALMENT_MS];
    while (compiled.length < wanted.length) {
      const chain = await wanted[compiled.length]![1].advance(endsAt);
      if (chain) {
        compiled.push(chain);
        continue;
      }
      spentMs += INSTALMENT_MS + performance.now() - endsAt;
      if (putOff(tenantId, spentMs)) return void this.begun.set(tenantId, new Map(wanted));
      await batch.yieldTurn();
      endsAt = performance.now() + INSTALMENT_MS;
    }
    if (batch.isTurnOver) await batch.yieldTurn();
    return compiled;
  }

  /** One that was valid when it was saved can still fail here, for want of a module or the secret key. */
  private async compile(stored: StoredChain, breathe: NonNullable<Workshop["breathe"]>): Promise<Chain> {
    const { services } = this.workshop;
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
