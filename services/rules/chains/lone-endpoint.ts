import { isJsonObject } from "../../../core/json/value.js";

export const isLoneEndpoint = (document: unknown): document is Record<string, unknown> =>
  isJsonObject(document) &&
  !document.metadata &&
  typeof document.type === "string" &&
  Array.isArray(document.routers);

/** Lets the commands for chains take an endpoint's file. What names no chain goes to the built-in one. */
export const chainAround = (endpoint: Record<string, unknown>, id: string): object => ({
  ruleChain: { id: endpoint.id || id, name: endpoint.name },
  metadata: {
    endpoints: [endpoint],
    nodes: [{ id: "default", type: "flow", configuration: { targetId: "default", extend: true } }],
  },
});
