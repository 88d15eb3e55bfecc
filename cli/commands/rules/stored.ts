import type { SavedChainJson } from "../../../core/contracts/rules.js";
import { printJson, printOutcome } from "../../output.js";

export const chainPath = (id: string): string => `/api/chains/${encodeURIComponent(id)}`;

export function printSaved(saved: SavedChainJson, { json }: { json?: boolean }): void {
  if (json) return printJson(saved);
  printOutcome(`Saved ${saved.id}${saved.root ? " as the root chain" : ""}.`, saved.warnings);
}
