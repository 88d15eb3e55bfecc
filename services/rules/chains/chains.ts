import { randomUUID } from "node:crypto";
import type { NodeTypeInfo } from "../../../core/contracts/rules.js";
import { GatewayError, invalid, notFound, quoted } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import type { Settings } from "../../../core/settings.js";
import { defineTopic } from "../../../platform/bus.js";
import type { Logger } from "../../../platform/observability/log.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { addToInbox, withdrawTagged } from "../../../platform/queue/inbox.js";
import type { Secrets } from "../../../platform/installation/secrets.js";
import {
  deleteEntity,
  type Entity,
  ENTITY_COLUMNS,
  insertEntity,
  reviseEntity,
} from "../../entities/entities.js";
import type { InletContent, Inlets } from "../../connectors/runtime/inlets.js";
import { lockConfiguration } from "../../accounts/tenants/configuration-lock.js";
import { Cancellation } from "../calls/cancel.js";
import { BUILT_IN_ID, type ChainDefinition, reservedId } from "./definition.js";
import { redactor } from "./redaction.js";
import { type Resume, statePrefix, timerTag } from "./resume.js";
import { profilesWithChains, raiseRevision } from "../../fleet/devices/rule-revision.js";
import { consequencesOf, isNamed } from "./storage-check.js";
import { switchTrace } from "./traces.js";

export interface ChainSummary extends Entity {
  /** RuleGo's id. `id` is the entity's uuid. */
  chainId: string;
  name: string;
  root: boolean;
  disabled: boolean;
}

export interface StoredChain extends ChainSummary {
  definition: ChainDefinition;
  /** Encrypted, by name. */
  secrets: Record<string, string>;
}

/** A chain before it has been saved has no uuid yet. */
export type ChainSource = Pick<StoredChain, "tenantId" | "definition"> &
  Partial<Pick<StoredChain, "id" | "version">> & { allowedPorts?: Settings["inletPorts"] };

export interface Review {
  warnings: string[];
  /** The nodes that act on a timer. */
  timers: { nodeId: string; everyMs: number }[];
  endpoints: InletContent[];
}

export interface SavedChain {
  chain: StoredChain;
  warnings: string[];
  /** The stored chain that was the root until this one became it. */
  displaced?: ChainSummary | undefined;
}

export const displacementOf = ({ chainId, name }: ChainSummary): string =>
  `It replaces ${quoted(chainId)}${name === chainId ? "" : ` (${quoted(name)})`} as the root chain. That one stays stored, but messages no longer start there.`;

/** What only the rule engine knows. Services cannot import it, so it is handed in. */
export interface ChainReviewer {
  /** Throws if the chain cannot run. */
  review(chain: ChainSource, secrets: Record<string, string>, others: ChainSource[]): Promise<Review>;
  nodeTypes(): NodeTypeInfo[];
}

export const CHAINS_CHANGED = defineTopic<{ tenantId: string }>("chains.changed");

const HIDES_BUILT_IN = `This chain has the id "${BUILT_IN_ID}", so links to that id lead to it and not to the built-in chain. Store it under another id and delete this one.`;

const MOST_CHAINS = 1000;
const MOST_SECRETS = 1000;
const DEBUG_MODE_MS = 15 * 60_000;
const FROM = "rule_chain JOIN entity USING (id)";
const SUMMARY = `${ENTITY_COLUMNS}, chain_id AS "chainId", name, is_root AS root,
  (definition->'ruleChain'->>'disabled')::boolean AS disabled`;

export async function readChains(sql: Sql, tenantId: string, name?: string): Promise<StoredChain[]> {
  const chains = await sql.query<StoredChain>(
    `SELECT ${SUMMARY}, definition, secrets FROM ${FROM}
     WHERE rule_chain.tenant_id = $1 AND ($2::text IS NULL OR $2 IN (chain_id, id::text)) ORDER BY chain_id = $2 DESC`,
    [tenantId, name],
  );
  // A chain stops being the root when another one becomes it.
  for (const chain of chains) chain.definition.ruleChain.root = chain.root;
  return chains;
}

/** A tenant's rule chains. Wherever one is named, its text id and its uuid both do. */
export class Chains {
  constructor(
    private readonly parts: {
      database: Database;
      log: Logger;
      secrets: Secrets;
      settings: Settings;
      inlets: Inlets;
      /** Gives none in a process that loads no rule nodes. */
      chainReviewer(): ChainReviewer | undefined;
    },
  ) {}

  get reviewer(): ChainReviewer {
    const reviewer = this.parts.chainReviewer();
    if (reviewer) return reviewer;
    throw new GatewayError("unavailable", { problem: "This process has not loaded the rule nodes." });
  }

  list(tenantId: string, request: PageRequest): Promise<Page<ChainSummary>> {
    const sortable = { id: "chain_id", name: "name", createdTime: "created_time" };
    const query = { columns: SUMMARY, from: FROM, where: "rule_chain.tenant_id = $1", values: [tenantId] };
    return selectPage(
      this.parts.database,
      { ...query, searchIn: "chain_id || ' ' || name", sortable },
      request,
    );
  }

  async find(tenantId: string, name: string): Promise<StoredChain | undefined> {
    return (await readChains(this.parts.database, tenantId, name))[0];
  }

  /** Hides the secrets of all the tenant's chains. */
  async redact<T>(tenantId: string, value: T): Promise<T> {
    const rows = await this.parts.database.query<{ sealed: string }>(
      "SELECT value AS sealed FROM rule_chain, jsonb_each_text(secrets) WHERE tenant_id = $1",
      [tenantId],
    );
    // A chain with a secret that cannot be opened does not run, so that one is in no message.
    const open = ({ sealed }: { sealed: string }): string[] => {
      try {
        return [this.parts.secrets.open(sealed, tenantId)];
      } catch {
        return [];
      }
    };
    return redactor(rows.flatMap(open))(value);
  }

  async get(tenantId: string, name: string, sql: Sql = this.parts.database): Promise<StoredChain> {
    const [chain] = await readChains(sql, tenantId, name);
    if (!chain) throw notFound(`The rule chain ${quoted(name)}`);
    return chain;
  }

  openSecrets({ tenantId, secrets }: Pick<StoredChain, "tenantId" | "secrets">): Record<string, string> {
    return Object.fromEntries(
      Object.entries(secrets).map(([name, sealed]) => [name, this.parts.secrets.open(sealed, tenantId)]),
    );
  }

  /** Exports hold no secrets, so those that `given` leaves out are kept; null removes one. */
  async put(tenantId: string, given: ChainDefinition): Promise<SavedChain> {
    const { secrets: changes, ...configuration } = given.ruleChain.configuration;
    const definition = { ...given, ruleChain: { ...given.ruleChain, configuration } };
    const chainId = definition.ruleChain.id;
    const stored = await readChains(this.parts.database, tenantId);
    const others = stored.filter((chain) => chain.chainId !== chainId);
    const isNew = others.length === stored.length;
    if (isNew && chainId === BUILT_IN_ID) throw reservedId();
    if (isNew && others.some(({ id }) => id === chainId))
      throw invalid(`The id ${quoted(chainId)} is the uuid of another chain.`, "Choose another.");

    const sealed = new Map(Object.entries(stored.find((chain) => chain.chainId === chainId)?.secrets ?? {}));
    for (const name of Object.keys(changes ?? {})) sealed.delete(name);
    for (const [name, value] of Object.entries(changes ?? {})) {
      if (value === null) continue;
      // Before sealing it, or a huge map would hold up the process for seconds.
      if (sealed.size >= MOST_SECRETS)
        throw invalid(
          `A chain has ${MOST_SECRETS} secrets at most.`,
          "Set those that it no longer uses to null.",
        );
      sealed.set(name, this.parts.secrets.seal(value, tenantId));
    }
    const secrets = Object.fromEntries(sealed);
    const { warnings, timers, endpoints } = await this.reviewer.review(
      { tenantId, definition, allowedPorts: this.parts.settings.inletPorts },
      this.openSecrets({ tenantId, secrets }),
      others,
    );

    const { chain, displaced } = await this.change(tenantId, async (transaction) => {
      const before = await readChains(transaction, tenantId);
      const root = before.find((one) => one.root);
      await write(transaction, { tenantId, definition, secrets });
      const saved = await this.get(tenantId, chainId, transaction);
      await restartTimers(transaction, saved, saved.disabled ? [] : timers);
      await this.parts.inlets.replaceOfChain(transaction, saved, endpoints);
      if ([definition.ruleChain, ...definition.metadata.nodes].some(({ debugMode }) => debugMode))
        await switchTrace(transaction, saved, Date.now() + DEBUG_MODE_MS);
      const after = [saved, ...before.filter(({ id }) => id !== saved.id)];
      const displaced = saved.root && root?.id !== saved.id ? root : undefined;
      if (displaced) {
        displaced.definition.ruleChain.root = false;
        warnings.push(displacementOf(displaced));
      }
      if (!saved.root && root?.id === saved.id)
        warnings.push("It is no longer the root chain, so the built-in one runs in its place.");
      if (chainId === BUILT_IN_ID) warnings.push(HIDES_BUILT_IN);
      warnings.push(...consequencesOf(saved, after, await profilesWithChains(transaction, tenantId)));
      return { chain: saved, displaced };
    });
    for (const warning of warnings) this.parts.log.warn({ tenantId, chainId }, warning);
    const problems = await this.parts.inlets.settled((inlet) => inlet.chain?.uuid === chain.id);
    return { chain, displaced, warnings: [...warnings, ...problems] };
  }

  /** Gives warnings of what it cancelled, and of what this means for the other chains. */
  async delete(tenantId: string, name: string): Promise<string[]> {
    const { cancellation, consequences } = await this.change(tenantId, async (transaction) => {
      const chain = await this.get(tenantId, name, transaction);
      const profiles = await profilesWithChains(transaction, tenantId);
      const profile = profiles.find((one) => isNamed(chain, one.chain))?.name;
      if (profile !== undefined)
        throw invalid(
          `The device profile ${quoted(profile)} uses this chain.`,
          "Change its defaultRuleChainId first.",
        );
      await withdrawTagged(transaction, timerTag(chain.id));
      const begun = new Cancellation(chain);
      await begun.emptyWindows(transaction);
      await transaction.query("DELETE FROM rule_state WHERE tenant_id = $1 AND starts_with(key, $2)", [
        tenantId,
        statePrefix(chain.id),
      ]);
      await this.parts.inlets.replaceOfChain(transaction, chain, []);
      await deleteEntity(transaction, chain);
      const others = await readChains(transaction, tenantId);
      return { cancellation: begun, consequences: consequencesOf(chain, others, profiles) };
    });
    await cancellation.drain(this.parts.database);
    const warnings = [...cancellation.warnings, ...consequences];
    for (const warning of warnings) this.parts.log.warn({ tenantId, chainId: name }, warning);
    await this.parts.inlets.settled(() => false);
    return warnings;
  }

  private change<T>(tenantId: string, work: (transaction: Sql) => Promise<T>): Promise<T> {
    return this.parts.database.transaction(async (transaction) => {
      await lockConfiguration(transaction, tenantId);
      await raiseRevision(transaction, tenantId);
      transaction.publish(CHAINS_CHANGED, { tenantId });
      return work(transaction);
    });
  }
}

async function write(
  transaction: Sql,
  { tenantId, definition, secrets }: Pick<StoredChain, "tenantId" | "definition" | "secrets">,
): Promise<void> {
  const { id: chainId, name, root } = definition.ruleChain;
  const existing = (await readChains(transaction, tenantId, chainId)).find(
    (chain) => chain.chainId === chainId,
  );
  if (existing) await reviseEntity(transaction, existing);
  else await checkRoom(transaction, tenantId);
  const id = existing?.id ?? (await insertEntity(transaction, "RULE_CHAIN", { tenantId }));
  if (root)
    await transaction.query("UPDATE rule_chain SET is_root = false WHERE tenant_id = $1 AND is_root", [
      tenantId,
    ]);
  await transaction.query(
    `INSERT INTO rule_chain VALUES ($1, $2, $3, $4, $5, $6, $7)
     ON CONFLICT (id) DO UPDATE SET name = $4, is_root = $5, definition = $6, secrets = $7`,
    [id, tenantId, chainId, name || chainId, root, JSON.stringify(definition), JSON.stringify(secrets)],
  );
}

async function checkRoom(transaction: Sql, tenantId: string): Promise<void> {
  const chains = await transaction.query("SELECT FROM rule_chain WHERE tenant_id = $1", [tenantId]);
  if (chains.length >= MOST_CHAINS) throw invalid(`A tenant has ${MOST_CHAINS} chains at most.`);
}

async function restartTimers(
  transaction: Sql,
  { id, tenantId, chainId, version }: StoredChain,
  timers: Review["timers"],
): Promise<void> {
  await withdrawTagged(transaction, timerTag(id));
  const originator = { tenantId, entityType: "RULE_CHAIN", id } as const;
  await addToInbox(
    transaction,
    timers.map(({ nodeId, everyMs }) => ({
      message: {
        id: randomUUID(),
        ts: Date.now(),
        type: "",
        originator,
        metadata: {},
        dataType: "JSON",
        data: "{}",
      },
      resume: { chainId, nodeId, tick: { chain: id, version, count: 0 } } satisfies Resume,
      dueAt: Date.now() + everyMs,
      tag: timerTag(id),
    })),
  );
}
