import { Inlets } from "../../../connectors/runtime/inlets.js";
import { parseChain } from "../../../rules/chains/chain-file.js";
import { Chains, displacementOf, readChains } from "../../../rules/chains/chains.js";
import { chainDefinition, type ChainDefinition } from "../../../rules/chains/definition.js";
import { straySections } from "../../../rules/chains/stray-fields.js";
import { defineKind } from "../kind.js";

type Secrets = ChainDefinition["ruleChain"]["configuration"]["secrets"];

function withSecrets(definition: ChainDefinition, given: Secrets): ChainDefinition {
  const entries = Object.entries(given ?? {}).filter(([, value]) => value !== null);
  const secrets = entries.length > 0 ? Object.fromEntries(entries) : undefined;
  const { ruleChain } = definition;
  return {
    ...definition,
    ruleChain: { ...ruleChain, configuration: { ...ruleChain.configuration, secrets } },
  };
}

const secretsIn = (definition: ChainDefinition | undefined): Secrets =>
  definition?.ruleChain.configuration.secrets;

export const chains = defineKind<ChainDefinition>({
  folder: "chains",
  noun: "chain",
  schema: chainDefinition,
  namePath: ["ruleChain", "id"],
  warnOfDropped: straySections,
  linksToOwnKind: true,
  soleRole: ({ ruleChain }) => ruleChain.root && "the root chain",
  isSecret(path, text) {
    if (path.slice(0, 3).join() === "ruleChain,configuration,secrets") return true;
    // A template only names its secret.
    return text.includes("${") ? false : undefined;
  },
  complete: (definition, before) =>
    withSecrets(definition, { ...secretsIn(before), ...secretsIn(definition) }),
  async read({ database, tenantId, outside }) {
    const stored = await readChains(database, tenantId);
    return stored.map((chain) => withSecrets(chain.definition, outside.chains.openSecrets(chain)));
  },
  async write(wanted, { workspace, before, note }) {
    const service = new Chains({
      ...workspace,
      inlets: new Inlets(workspace),
      chainReviewer: () => workspace.outside.chains.reviewer,
    });
    const definition = parseChain(wanted);
    const removed = Object.keys(secretsIn(before) ?? {}).map((name) => [name, null] as const);
    definition.ruleChain.configuration.secrets = { ...Object.fromEntries(removed), ...secretsIn(wanted) };
    const { warnings, displaced } = await service.put(workspace.tenantId, definition);
    const displacement = displaced && displacementOf(displaced);
    if (displacement) note(displacement);
    return warnings.filter((warning) => warning !== displacement);
  },
  settle: ({ inlets }, tenantId, names) =>
    inlets.settled(
      ({ tenantId: owner, chain }) => owner === tenantId && chain !== null && names.includes(chain.id),
    ),
});
