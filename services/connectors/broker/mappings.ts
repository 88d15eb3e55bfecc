import { z } from "zod";
import { type Mapping, mappingSettings } from "../../../core/contracts/connectors.js";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import { defineTopic } from "../../../platform/bus.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { inSection } from "../integrations/downlink-converter.js";
import { lockConfiguration } from "../../accounts/tenants/configuration-lock.js";
import type { ConnectorServices } from "../services.js";
import type { Platform } from "../../../platform/platform.js";

// The first release exported it from here.
export { mappingSettings } from "../../../core/contracts/connectors.js";

type MappingSettings = Omit<Mapping, "name">;

export const MAPPINGS_CHANGED = defineTopic<{ tenantId: string }>("broker.mappings");

const MOST_MAPPINGS = 100;

export const originOf = (tenantId: string, name: string): { tenantId: string; origin: string } => ({
  tenantId,
  origin: `mapping:${name}`,
});

export async function listMappings(sql: Sql, tenantId: string): Promise<Mapping[]> {
  const rows = await sql.query<{ name: string; settings: MappingSettings }>(
    "SELECT name, settings FROM broker_mapping WHERE tenant_id = $1 ORDER BY name",
    [tenantId],
  );
  return rows.map(({ name, settings }) => ({ name, ...settings }));
}

/** The stored rules that turn plain topics into devices' telemetry. */
export class TopicMappings {
  constructor(
    private readonly parts: Pick<
      Platform & ConnectorServices,
      "database" | "bus" | "converterSandbox" | "inletDiagnostics"
    >,
  ) {}

  list(tenantId: string): Promise<Mapping[]> {
    return listMappings(this.parts.database, tenantId);
  }

  async get(tenantId: string, name: string): Promise<Mapping> {
    const mapping = (await this.list(tenantId)).find((candidate) => candidate.name === name);
    if (!mapping) throw notFound(`The topic mapping ${quoted(name)}`);
    return mapping;
  }

  async save(
    tenantId: string,
    name: string,
    { name: _ignored, ...settings }: z.output<typeof mappingSettings>,
  ): Promise<Mapping> {
    const { database, converterSandbox } = this.parts;
    if (settings.converter) {
      const { script: source, language } = settings.converter;
      (
        await inSection(
          "converter",
          converterSandbox.compile({ source, language, parameters: ["payload", "metadata"], name }),
        )
      ).dispose();
    }
    const saved = await database.transaction(async (transaction) => {
      await lockConfiguration(transaction, tenantId);
      transaction.publish(MAPPINGS_CHANGED, { tenantId });
      return transaction.query(
        `INSERT INTO broker_mapping (tenant_id, name, settings) SELECT $1, $2, $3
         WHERE (SELECT count(*) FROM broker_mapping WHERE tenant_id = $1 AND name <> $2) < ${MOST_MAPPINGS}
         ON CONFLICT (tenant_id, name) DO UPDATE SET settings = $3 RETURNING name`,
        [tenantId, name, settings],
      );
    });
    if (saved.length === 0)
      throw invalid(`There are ${MOST_MAPPINGS} topic mappings already.`, "Delete one first.");
    return { name, ...settings };
  }

  /** The devices that it created stay. */
  async delete(tenantId: string, name: string): Promise<void> {
    const { database, inletDiagnostics } = this.parts;
    await this.get(tenantId, name);
    await database.query("DELETE FROM broker_mapping WHERE tenant_id = $1 AND name = $2", [tenantId, name]);
    database.publish(MAPPINGS_CHANGED, { tenantId });
    await inletDiagnostics.forget(originOf(tenantId, name));
  }
}
