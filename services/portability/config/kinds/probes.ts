import type { z } from "zod";
import { probeDefinition } from "../../../../core/probes/definition.js";
import { Probes } from "../../../monitoring/probes/probes.js";
import { defineKind, EVERYTHING, itemName } from "../kind.js";

const schema = probeDefinition.safeExtend({ name: itemName.max(240) });

export const probes = defineKind<z.output<typeof schema>>({
  folder: "probes",
  noun: "probe",
  schema,
  async read(workspace) {
    const { data } = await new Probes(workspace).list(workspace.tenantId, EVERYTHING);
    return data.map(({ name, definition }) => ({ name, ...definition }));
  },
  async write({ name, ...definition }, { workspace }) {
    await new Probes(workspace).save(workspace.tenantId, name, definition);
  },
});
