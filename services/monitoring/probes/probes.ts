import { isDeepStrictEqual } from "node:util";
import type { CheckResult, ProbeInfo, StoredChange } from "../../../core/contracts/monitoring.js";
import { notFound, quoted } from "../../../core/errors.js";
import { mapPage, type Page, type PageRequest } from "../../../core/contracts/page.js";
import { endpointOf, type ProbeDefinition } from "../../../core/probes/definition.js";
import { initialState, type ProbeState, uptimeOf } from "../../../core/probes/state.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { lockName, LOCKS } from "../../../platform/postgres/locks.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import type { Secrets } from "../../../platform/installation/secrets.js";
import type { Devices } from "../../fleet/devices/devices.js";
import { probeDevice, PROBES_CHANGED, recordChanges } from "./events.js";
import { openIfPossible, type SealedProbe, sealProbe } from "./password.js";

export interface Probe extends ProbeState, SealedProbe {
  /** Also the id of its device. */
  id: string;
  name: string;
  revision: number;
  lastCheck: CheckResult | null;
}

export const PROBE_COLUMNS = `probe.id, tenant_id AS "tenantId", name, definition, secret, revision, status,
  failures, last_check AS "lastCheck"`;

const DAY_MS = 86_400_000;

/** The probes that the server runs. */
export class Probes {
  constructor(private readonly parts: { database: Database; devices: Devices; secrets: Secrets }) {}

  /** Saving the same definition again changes nothing. Any other starts from `unknown`, or `paused`. */
  async save(tenantId: string, name: string, given: ProbeDefinition): Promise<Probe> {
    const { database, devices, secrets } = this.parts;
    return database.transaction(async (transaction) => {
      // There may be no row to lock yet.
      await lockName(transaction, LOCKS.channels, tenantId + name);
      const before = await find(transaction, tenantId, name, "FOR UPDATE");
      const { definition, secret } = sealProbe(secrets, tenantId, given, before);
      if (
        before?.secret === secret &&
        isDeepStrictEqual(before.definition, JSON.parse(JSON.stringify(definition)))
      )
        return before;
      const { status } = initialState(definition.autoStart);
      const planned = probeDevice({ id: "", tenantId, name });
      const id =
        before?.id ??
        (await devices.insert(transaction, { tenantId, name: planned.name, type: planned.type })).id;
      const [probe] = await transaction.query<Probe>(
        `INSERT INTO probe (id, tenant_id, name, definition, status, secret) VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT (id) DO UPDATE
           SET definition = $4, status = $5, secret = $6, failures = 0,
             revision = probe.revision + 1, due_at = now_ms()
         RETURNING ${PROBE_COLUMNS}`,
        [id, tenantId, name, definition, status, secret],
      );
      if (before && before.status !== status) {
        const change = {
          probe: name,
          status,
          previous: before.status,
          endpoint: endpointOf(definition),
          ts: Date.now(),
        };
        await recordChanges(transaction, [{ ...change, device: probeDevice(before) }]);
      }
      transaction.publish(PROBES_CHANGED, null);
      return probe!;
    });
  }

  async setPaused(tenantId: string, name: string, isPaused: boolean): Promise<Probe> {
    return this.save(tenantId, name, {
      ...(await this.get(tenantId, name)).definition,
      autoStart: !isPaused,
    });
  }

  async get(tenantId: string, name: string): Promise<Probe> {
    const probe = await find(this.parts.database, tenantId, name);
    if (!probe) throw notFound(`The probe ${quoted(name)}`);
    return probe;
  }

  /** With their passwords, which applying a configuration compares. Mask them before they are shown. */
  async list(tenantId: string, request: PageRequest): Promise<Page<Probe>> {
    const query = { columns: PROBE_COLUMNS, from: "probe", where: "tenant_id = $1", values: [tenantId] };
    const page = await selectPage<Probe>(
      this.parts.database,
      { ...query, searchIn: "name", sortable: { name: "name", status: "status" } },
      request,
    );
    return mapPage(page, (probe) => ({ ...probe, definition: openIfPossible(this.parts.secrets, probe) }));
  }

  /** Its device and telemetry go with it. */
  async delete(tenantId: string, name: string): Promise<void> {
    await this.parts.devices.delete(probeDevice(await this.get(tenantId, name)));
    this.parts.database.publish(PROBES_CHANGED, null);
  }

  history({ id }: Probe, request: PageRequest): Promise<Page<StoredChange>> {
    const query = {
      columns: "ts, status, previous, error",
      from: "probe_change",
      where: "probe_id = $1",
      values: [id],
    };
    return selectPage(
      this.parts.database,
      { ...query, searchIn: "status", sortable: { ts: "seq" }, defaultOrder: "DESC" },
      request,
    );
  }

  async uptime({ id }: Probe): Promise<ProbeInfo["uptime"]> {
    const changes = await this.parts.database.query<StoredChange>(
      "SELECT ts, status FROM probe_change WHERE probe_id = $1 ORDER BY seq",
      [id],
    );
    // A change of this very millisecond counts too.
    const now = Date.now() + 1;
    const over = (days: number): number | null => uptimeOf(changes, now - days * DAY_MS, now);
    return { day: over(1), week: over(7), month: over(30) };
  }
}

async function find(sql: Sql, tenantId: string, name: string, lock = ""): Promise<Probe | undefined> {
  const query = `SELECT ${PROBE_COLUMNS} FROM probe WHERE tenant_id = $1 AND name = $2 ${lock}`;
  return (await sql.query<Probe>(query, [tenantId, name]))[0];
}
