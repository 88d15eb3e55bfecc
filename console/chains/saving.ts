import { useState } from "react";
import type { SavedChainJson } from "../../core/contracts/rules.js";
import { api, messageOf } from "../api/client.js";
import { stringifyJson } from "../api/json.js";
import { queryClient } from "../api/queries.js";
import { type Draft, useDraft } from "../editing/draft.js";
import { toast } from "../ui/toast.js";
import type { Chain } from "./model.js";
import { chainPath, findChain } from "./paths.js";

export interface ChainDraft extends Draft<Chain> {
  /** False if it was not saved; `outcome` says why. */
  save: (overwrite?: boolean) => Promise<boolean>;
  isSaving: boolean;
  outcome: { error?: string; isConflict?: boolean; warnings?: string[] };
}

/** `placed` is the stored chain with a place for each node. */
export function useChainDraft(stored: Chain, placed: Chain): ChainDraft {
  const { id } = stored.ruleChain;
  const draft = useDraft(`chain ${id}`, { chain: placed, base: stored });
  const [outcome, setOutcome] = useState<ChainDraft["outcome"]>({});
  const [isSaving, setSaving] = useState(false);
  const { chain, base } = draft.value;

  async function store(overwrite: boolean): Promise<ChainDraft["outcome"]> {
    // The API takes no version with a chain, so look before writing.
    if (!overwrite && stringifyJson(await findChain(id)) !== stringifyJson(base))
      return { error: "The stored chain has changed since you began to edit it.", isConflict: true };
    const { warnings } = await api.put<SavedChainJson>(chainPath(id), chain);
    queryClient.setQueryData([chainPath(id)], await findChain(id));
    draft.discard();
    toast("Saved.");
    return { warnings };
  }

  return {
    ...draft,
    value: chain,
    edit: (change, topic) => draft.edit((before) => ({ ...before, chain: change(before.chain) }), topic),
    discard() {
      draft.discard();
      setOutcome({});
      void queryClient.invalidateQueries({ queryKey: [chainPath(id)] });
    },
    async save(overwrite = false) {
      setSaving(true);
      const result = await store(overwrite).catch((error: unknown) => ({ error: messageOf(error) }));
      setSaving(false);
      setOutcome(result);
      return result.error === undefined;
    },
    isSaving,
    outcome,
  };
}
