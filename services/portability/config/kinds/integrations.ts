import type { z } from "zod";
import { Inlets, readInlets } from "../../../connectors/runtime/inlets.js";
import { integrationDefinition } from "../../../connectors/integrations/definition.js";
import { Integrations } from "../../../connectors/integrations/integrations.js";
import { defineKind, itemName } from "../kind.js";

const schema = integrationDefinition.extend({ name: itemName });

export const integrations = defineKind<z.output<typeof schema>>({
  folder: "integrations",
  noun: "integration",
  schema,
  async read({ database, tenantId, outside }) {
    const stored = await readInlets(database, "inlet.tenant_id = $1 AND kind = 'integration'", [tenantId]);
    return stored.map((inlet) => schema.parse(outside.inlets.open(inlet)));
  },
  async write(definition, { workspace }) {
    const { tenantId } = workspace;
    // These inlets only store: ports open after the commit.
    const service = new Integrations({ ...workspace, inlets: new Inlets(workspace) });
    return (await service.put({ tenantId, kind: "integration", name: definition.name }, definition)).warnings;
  },
  settle: ({ inlets }, tenantId, names) =>
    inlets.settled(
      (inlet) => inlet.tenantId === tenantId && inlet.kind === "integration" && names.includes(inlet.name),
    ),
});
