import { randomUUID } from "node:crypto";
import type { ChainImport } from "../../../../core/contracts/portability.js";
import { GatewayError, invalid, quoted } from "../../../../core/errors.js";
import type { Sql } from "../../../../platform/postgres/database.js";
import { parseChain } from "../../../rules/chains/chain-file.js";
import { type Chains, readChains, type SavedChain, type StoredChain } from "../../../rules/chains/chains.js";
import { withPasswordsAsSecrets } from "../../../rules/chains/passwords.js";
import { convertChain, convertHead, convertMetadata } from "./convert.js";
import type { ChainHead, ChainMetadata, ExportedChain } from "./format.js";
import { relink, withoutLinksTo } from "./links.js";

function checkVersion(chain: StoredChain, version: number | null | undefined): void {
  if (version != null && version !== chain.version)
    throw new GatewayError("conflict", {
      problem: "The rule chain was changed by someone else.",
      fix: "Read it again.",
    });
}

/** Saves a tenant's chains in ThingsBoard's two parts: the chain itself, and its metadata with the nodes. */
export class ImportedChains {
  constructor(
    private readonly parts: { chains: Chains; database: Sql },
    private readonly tenantId: string,
  ) {}

  all(): Promise<StoredChain[]> {
    return readChains(this.parts.database, this.tenantId);
  }

  async saveHead(head: ChainHead): Promise<SavedChain> {
    const before = head.id ? await this.parts.chains.get(this.tenantId, head.id.id) : undefined;
    if (before) checkVersion(before, head.version);
    if (head.root && !before?.root && (await this.all()).some(({ root }) => root))
      throw invalid("There is a root rule chain already.", "Use POST /api/ruleChain/{id}/root to change it.");
    const { definition } = before ?? convertChain({ ruleChain: head, metadata: {} }, randomUUID());
    const root = head.root ?? before?.root;
    const ruleChain = { ...definition.ruleChain, ...convertHead({ ...head, root }) };
    return this.put({ ...definition, ruleChain });
  }

  async saveMetadata(
    id: string,
    given: ChainMetadata & { version?: number | null | undefined },
  ): Promise<{ chain: StoredChain; warnings: string[] }> {
    const before = await this.parts.chains.get(this.tenantId, id);
    checkVersion(before, given.version);
    const { metadata, notes } = convertMetadata(given);
    const { endpoints, ruleChainConnections } = before.definition.metadata;
    const { chain, warnings } = await this.put({
      ...before.definition,
      metadata: { ...metadata, endpoints, ruleChainConnections },
    });
    return { chain, warnings: [...notes, ...warnings] };
  }

  async makeRoot(id: string): Promise<SavedChain> {
    const { definition } = await this.parts.chains.get(this.tenantId, id);
    return this.put({ ...definition, ruleChain: { ...definition.ruleChain, root: true } });
  }

  /** The links between the chains hold, whichever ids they get here. One that fails leaves the others alone. */
  async import(exported: ExportedChain[], overwrite: boolean, mayBeRoot = true): Promise<ChainImport[]> {
    const stored = await this.all();
    const keptRoot = overwrite ? undefined : stored.find((chain) => chain.root);
    const plans = exported.map(({ ruleChain, metadata }) => {
      const { id, name } = ruleChain;
      const sameId = stored.find((chain) => id && [chain.id, chain.chainId].includes(id.id));
      const replaced = overwrite ? (sameId ?? stored.find((chain) => chain.name === name)) : undefined;
      const root = replaced?.root || (ruleChain.root && mayBeRoot && !keptRoot);
      const demotion =
        keptRoot && ruleChain.root && mayBeRoot
          ? [`It was exported as the root chain, but ${quoted(keptRoot.name)} stays the root.`]
          : [];
      const chainId = replaced?.chainId ?? (id && !sameId ? id.id : randomUUID());
      return {
        ruleChain: { ...ruleChain, root },
        metadata,
        chainId,
        demotion,
        updated: replaced !== undefined,
      };
    });
    const targets = new Map(plans.map(({ ruleChain, chainId }) => [ruleChain.id?.id, chainId]));
    const results: ChainImport[] = [];
    for (const { chainId, updated, demotion, ...source } of plans) {
      const { id, name: ruleChainName } = source.ruleChain;
      try {
        const { definition, notes } = convertChain(source, chainId);
        relink(definition, targets);
        const { chain, warnings } = await this.put(definition);
        const ruleChainId = { entityType: "RULE_CHAIN", id: chain.id };
        const lasting = withoutLinksTo([...targets.values()], warnings);
        results.push({ ruleChainId, ruleChainName, updated, warnings: [...notes, ...demotion, ...lasting] });
      } catch (error) {
        if (!(error instanceof GatewayError)) throw error;
        results.push({ ruleChainId: id ?? null, ruleChainName, error: error.message });
      }
    }
    return results;
  }

  private put(definition: unknown): Promise<SavedChain> {
    return this.parts.chains.put(this.tenantId, withPasswordsAsSecrets(parseChain(definition)));
  }
}
