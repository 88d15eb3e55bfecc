import { invalid } from "../../../core/errors.js";

/** Links to it lead to the built-in chain, so no new chain may have it. */
export const BUILT_IN_ID = "default";

export const reservedId = (): Error =>
  invalid(
    `The id "${BUILT_IN_ID}" is that of the built-in chain.`,
    "Choose another: set ruleChain.id, or rename a file that has none.",
  );

export {
  type ChainDefinition,
  chainDefinition,
  type NodeEntry,
} from "../../../core/contracts/chain-definition.js";
