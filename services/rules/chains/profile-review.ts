import { quoted } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import type { ProfileDetails } from "../../../core/contracts/profile-details.js";
import { reviewProfileSettings } from "../../fleet/devices/profile-review.js";
import { readChains } from "./chains.js";
import { findRunning, isNamed, NO_SAVE_NODE, reachesSaveNode } from "./storage-check.js";

async function reviewChainChoice(sql: Sql, tenantId: string, id: string): Promise<string[]> {
  const chains = await readChains(sql, tenantId);
  const chain = findRunning(chains, id);
  if (!chain) {
    const state = chains.some((one) => isNamed(one, id)) ? "is disabled" : "does not exist";
    return [`The profile's rule chain ${id} ${state}, so its devices' messages go to the root chain.`];
  }
  if (reachesSaveNode(chain, chains)) return [];
  const name = quoted(chain.definition.ruleChain.id);
  return [`The profile's rule chain ${name} ${NO_SAVE_NODE}, so what its devices send is not stored.`];
}

/**
 * What a profile asks for in vain. A missing chain is no refusal: one that is imported later
 * keeps its exported id, and then takes the messages.
 */
export async function reviewProfile(sql: Sql, tenantId: string, details: ProfileDetails): Promise<string[]> {
  const chain = details.defaultRuleChainId;
  const warnings = chain ? await reviewChainChoice(sql, tenantId, chain.id) : [];
  return [...warnings, ...(await reviewProfileSettings(sql, tenantId, details))];
}
