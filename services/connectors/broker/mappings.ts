import { z } from "zod";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import { isPlainFilter, matchesPlainTopics } from "../../../core/net/topics.js";
import { defineTopic } from "../../../platform/bus.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { converterFields } from "../integrations/converter.js";
import { inSection } from "../integrations/downlink-converter.js";
import { lockConfiguration } from "../../accounts/tenants/configuration-lock.js";
import type { ConnectorServices } from "../services.js";
import type { Platform } from "../../../platform/platform.js";

const name = z
  .string()
  .trim()
  .min(1)
  .max(255)
  .regex(/^\P{Cc}*$/u, "must be printable text on one line");

export const mappingSettings = z
  .strictObject({
    name: z
      .string()
      .optional()
      .describe("Ignored, so that what was read can be sent again. The path names it."),
    topic: z
      .string()
      .refine(
        isPlainFilter,
        'is not a filter for plain topics: it must be outside the device API, a wildcard must fill its level, and "#" must come last',
      )
      .refine(
        (filter) => !isPlainFilter(filter) || matchesPlainTopics(filter),
        "would match nothing: no message is published under $SYS or $share",
      )
      .describe("Such as tele/+/SENSOR."),
    deviceName: name
      .optional()
      .describe("${1} is what the first wildcard matched. By default, all that the wildcards matched."),
    deviceType: name.optional().describe("The profile of the devices that it creates."),
    maxDevices: z.int().min(0).max(1_000_000).default(1000).describe("How many devices it may create."),
    converter: z
      .strictObject(converterFields)
      .optional()
      .describe("An uplink converter. Without one, the payload is the telemetry."),
  })
  .refine(({ topic, deviceName = "" }) => {
    const wildcards = topic.match(/[+#]/g)?.length ?? 0;
    return [...deviceName.matchAll(/\$\{(.*?)}/g)].every(
      ([, n]) => /^[1-9]\d*$/.test(n!) && Number(n) <= wildcards,
    );
  }, "deviceName may only refer to the topic's wildcards, as ${1}, ${2} and so on");

type MappingSettings = Omit<z.output<typeof mappingSettings>, "name">;

export type Mapping = MappingSettings & { name: string };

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
