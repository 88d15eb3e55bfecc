// Stored chains are a service's, so their format is declared there.
export {
  chainDefinition,
  type ChainDefinition,
  type NodeEntry,
} from "../services/rules/chains/definition.js";
