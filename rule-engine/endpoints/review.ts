import { invalid, messageOf, quoted } from "../../core/errors.js";
import { displayText } from "../../core/json/stringify.js";
import { readSettings } from "../../core/settings.js";
import type { ChainSource } from "../../services/rules/chains/chains.js";
import { redactor } from "../../services/rules/chains/redaction.js";
import type { InletContent } from "../../services/connectors/runtime/inlets.js";
import { checkPortAllowed } from "../../services/connectors/runtime/ports.js";
import { withVariables } from "../load/configuration.js";
import { type Endpoint, parseEndpoint } from "./definition.js";
import { isChosenBySender } from "./router.js";

type Values = Record<string, unknown>;

const contentOf = ({ id, isEnabled, port }: Endpoint, definition: object): InletContent => ({
  name: id,
  isEnabled,
  port,
  definition,
});

export function reviewEndpoint(
  definition: object,
  global: Values,
): { content: InletContent; warnings: string[] } {
  const endpoint = parseEndpoint(definition, global);
  return { content: contentOf(endpoint, definition), warnings: endpoint.warnings };
}

/** The endpoints are stored with the chain's variables filled in. Globals are filled in when they start. */
export function reviewChainEndpoints(
  { definition: { ruleChain, metadata }, allowedPorts }: ChainSource,
  known: { secrets: Record<string, string>; global: Values; hasChain(name: string): boolean },
): { endpoints: InletContent[]; warnings: string[] } {
  const { TIDEGATE_INLET_PORTS } = process.env;
  // `tidegate rules check` has no server to ask.
  const allowed = allowedPorts ?? readSettings({}, { TIDEGATE_INLET_PORTS }).inletPorts;
  const variables = {
    vars: ruleChain.configuration.vars,
    secrets: known.secrets,
    ruleChain: { id: ruleChain.id },
  };
  const redact = redactor(Object.values(known.secrets));
  const [endpoints, warnings]: [InletContent[], string[]] = [[], []];

  for (const [at, entry] of (metadata.endpoints ?? []).entries()) {
    const id = displayText(entry.id ?? "") || `endpoint${at}`;
    const labelled = (text: string): string => redact(`Endpoint ${quoted(id)}: ${text}`);
    try {
      const definition = { ...withVariables(entry, variables), id };
      const endpoint = parseEndpoint(definition, known.global);
      const content = contentOf(endpoint, definition);
      const { port } = content;
      if (port) checkPortAllowed(port, allowed);
      if (endpoints.some(({ name }) => name === id)) throw invalid("Another endpoint has the same id.");
      const twin = endpoints.find(
        (other) =>
          other.isEnabled && other.port?.number === port?.number && other.port?.protocol === port?.protocol,
      );
      if (port && twin && content.isEnabled)
        throw invalid(`The endpoint ${quoted(twin.name)} has the port ${port.number} too.`);
      warnings.push(...endpoint.warnings.map(labelled));
      for (const { id: routerId, target } of endpoint.routers) {
        if (isChosenBySender(target)) continue;
        const { chainId = ruleChain.id, nodeId } = target;
        if (chainId === ruleChain.id && nodeId && !metadata.nodes.some((node) => node.id === nodeId))
          throw invalid(`Router ${quoted(routerId)}: the chain has no node ${quoted(nodeId)}.`);
        if (chainId !== ruleChain.id && !known.hasChain(chainId))
          warnings.push(
            labelled(
              `The chain ${quoted(chainId)} does not exist or is disabled. Messages for it become dead letters.`,
            ),
          );
      }
      endpoints.push({ ...content, isEnabled: content.isEnabled && !ruleChain.disabled });
    } catch (error) {
      throw invalid(labelled(messageOf(error)));
    }
  }
  return { endpoints, warnings };
}
