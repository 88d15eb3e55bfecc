import type { InletSummary } from "../../../core/contracts/connectors.js";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import { defineTopic } from "../../../platform/bus.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { explainConstraints } from "../../../platform/postgres/errors.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import type { Secrets } from "../../../platform/installation/secrets.js";
import { lockConfiguration } from "../../accounts/tenants/configuration-lock.js";
import type { Platform } from "../../../platform/platform.js";
import type { InletDiagnostics, Origin } from "./diagnostics.js";
import { checkPort, type Port } from "./ports.js";

export type InletKind = "integration" | "endpoint";

/** An integration, or an endpoint that is not part of a chain. */
export interface InletName {
  tenantId: string;
  kind: InletKind;
  name: string;
}

export interface InletContent {
  name: string;
  isEnabled: boolean;
  port: Port | undefined;
  definition: object;
}

export interface StoredInlet extends InletName, Origin {
  id: string;
  revision: string;
  chain: { uuid: string; id: string } | null;
  sealed: string;
}

/** Has this process catch up with the database, and says what keeps the chosen inlets from running in it. */
export type SettleInlets = (isChosen: (inlet: StoredInlet) => boolean) => Promise<string[]>;

export const INLETS_CHANGED = defineTopic("inlets.changed");

const MOST_PER_TENANT = 200;
const FROM = "inlet LEFT JOIN rule_chain ON rule_chain.id = chain_uuid";

export const originOf = ({ tenantId, kind, name }: InletName, chainId?: string): Origin => ({
  tenantId,
  origin: chainId === undefined ? `${kind}:${name}` : `chain:${JSON.stringify(chainId)}:${name}`,
});

export async function readInlets(sql: Sql, where: string, values: unknown[]): Promise<StoredInlet[]> {
  const rows = await sql.query<Omit<StoredInlet, "origin">>(
    `SELECT inlet.id, inlet.tenant_id AS "tenantId", kind, inlet.name, revision, inlet.definition AS sealed,
       CASE WHEN chain_uuid IS NOT NULL THEN json_build_object('uuid', chain_uuid, 'id', chain_id) END AS chain
     FROM ${FROM} WHERE ${where}`,
    values,
  );
  return rows.map((row) => ({ ...row, ...originOf(row, row.chain?.id) }));
}

/** Stores integrations and endpoints, and decides who has which port. */
export class Inlets {
  constructor(
    private readonly parts: Pick<Platform, "database" | "settings"> & {
      secrets: Secrets;
      inletDiagnostics: InletDiagnostics;
    },
    private readonly settle?: SettleInlets,
  ) {}

  open({ sealed, tenantId }: StoredInlet): unknown {
    return JSON.parse(this.parts.secrets.open(sealed, tenantId));
  }

  list(tenantId: string, kind: InletKind, request: PageRequest): Promise<Page<InletSummary>> {
    const query = {
      columns: `inlet.name, chain_id AS "chainId", is_enabled AS enabled, port`,
      from: FROM,
      where: "inlet.tenant_id = $1 AND kind = $2",
      values: [tenantId, kind],
      searchIn: "inlet.name",
      sortable: { name: "ROW(inlet.name, chain_id)" },
    };
    return selectPage(this.parts.database, query, request);
  }

  async find(
    { tenantId, kind, name }: InletName,
    sql: Sql = this.parts.database,
  ): Promise<StoredInlet | undefined> {
    const where = "inlet.tenant_id = $1 AND kind = $2 AND inlet.name = $3 AND chain_uuid IS NULL";
    return (await readInlets(sql, where, [tenantId, kind, name]))[0];
  }

  async get(inlet: InletName, sql?: Sql): Promise<StoredInlet> {
    const found = await this.find(inlet, sql);
    if (!found) throw notFound(`The ${inlet.kind} ${quoted(inlet.name)}`);
    return found;
  }

  /** Gives what keeps it from running in this process. */
  async put(inlet: InletName, content: Omit<InletContent, "name">): Promise<string[]> {
    await this.parts.database.transaction(async (transaction) => {
      await lockConfiguration(transaction, inlet.tenantId);
      await this.write(transaction, { ...inlet, chainUuid: null }, { ...content, name: inlet.name });
      transaction.publish(INLETS_CHANGED, null);
    });
    const { tenantId, origin } = originOf(inlet);
    return this.settled((other) => other.tenantId === tenantId && other.origin === origin);
  }

  async delete(inlet: InletName): Promise<void> {
    const { database, inletDiagnostics } = this.parts;
    const stored = await this.get(inlet);
    await database.query("DELETE FROM inlet WHERE id = $1", [stored.id]);
    database.publish(INLETS_CHANGED, null);
    await this.settled(() => false);
    await inletDiagnostics.drained;
    await inletDiagnostics.forget(stored);
  }

  /** As part of saving the chain. */
  async replaceOfChain(
    transaction: Sql,
    { id: chainUuid, tenantId }: { id: string; tenantId: string },
    endpoints: InletContent[],
  ): Promise<void> {
    const names = endpoints.map(({ name }) => name);
    await transaction.query("DELETE FROM inlet WHERE chain_uuid = $1 AND name <> ALL($2)", [
      chainUuid,
      names,
    ]);
    // Two of them may swap their ports.
    await transaction.query("UPDATE inlet SET port = NULL WHERE chain_uuid = $1", [chainUuid]);
    for (const endpoint of endpoints)
      await this.write(transaction, { tenantId, kind: "endpoint", chainUuid }, endpoint);
    transaction.publish(INLETS_CHANGED, null);
  }

  /** Waits until this process runs what is stored, and gives what keeps the chosen ones from running. */
  async settled(isChosen: (inlet: StoredInlet) => boolean): Promise<string[]> {
    return (await this.settle?.(isChosen)) ?? [];
  }

  /** @deprecated For rule modules; each change announces itself. */
  announce(isChosen: (inlet: StoredInlet) => boolean): Promise<string[]> {
    this.parts.database.publish(INLETS_CHANGED, null);
    return this.settled(isChosen);
  }

  private async write(
    transaction: Sql,
    { tenantId, kind, chainUuid }: { tenantId: string; kind: InletKind; chainUuid: string | null },
    { name, isEnabled, port, definition }: InletContent,
  ): Promise<void> {
    const { settings, secrets } = this.parts;
    if (port) checkPort(port, settings);
    const [claimed, sealed] = [
      port && isEnabled ? `${port.protocol}/${port.number}` : null,
      secrets.seal(JSON.stringify(definition), tenantId),
    ];
    await transaction
      .query(
        `INSERT INTO inlet (tenant_id, kind, chain_uuid, name, is_enabled, port, definition)
         VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT ON CONSTRAINT inlet_name_unique
         DO UPDATE SET is_enabled = $5, port = $6, definition = $7, revision = gen_random_uuid()`,
        [tenantId, kind, chainUuid, name, isEnabled, claimed, sealed],
      )
      .catch(
        explainConstraints({
          inlet_port_unique: () =>
            invalid(
              `Another integration or endpoint has the port ${port?.number}.`,
              `Give ${quoted(name)} another.`,
            ),
        }),
      );
    const over = await transaction.query("SELECT FROM inlet WHERE tenant_id = $1 OFFSET $2", [
      tenantId,
      MOST_PER_TENANT,
    ]);
    if (over.length > 0) throw invalid(`A tenant has ${MOST_PER_TENANT} integrations and endpoints at most.`);
  }
}
