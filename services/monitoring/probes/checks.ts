import type { CheckResult } from "../../../core/contracts/monitoring.js";
import { messageOf } from "../../../core/errors.js";
import { POST_TELEMETRY } from "../../../core/message.js";
import { endpointOf } from "../../../core/probes/definition.js";
import { stateAfter } from "../../../core/probes/state.js";
import type { Outbound } from "../../../platform/outbound/outbound.js";
import { columnsOf, type Database } from "../../../platform/postgres/database.js";
import { messageSource } from "../../../platform/queue/batch.js";
import type { QueueWriter } from "../../../platform/queue/writer.js";
import type { Secrets } from "../../../platform/installation/secrets.js";
import type { Presence } from "../../fleet/presence/presence.js";
import { probeDevice, recordChanges } from "./events.js";
import { openProbe } from "./password.js";
import { type Probe, PROBE_COLUMNS } from "./probes.js";

export interface Checked {
  probe: Probe;
  result: CheckResult;
}

/** Runs checks through the address guard, and stores what they find. */
export class ProbeChecks {
  constructor(
    private readonly parts: {
      database: Database;
      writer: QueueWriter;
      outbound: Outbound;
      secrets: Secrets;
      presence: Presence;
    },
  ) {}

  /** Out of turn: the schedule is not affected. */
  async checkNow(probe: Probe): Promise<CheckResult> {
    const checked = await this.run(probe);
    await this.record([checked]);
    return checked.result;
  }

  async run(probe: Probe): Promise<Checked> {
    const { runCheck } = await import("../../../core/probes/check.js");
    const { outbound, secrets } = this.parts;
    const { tenantId } = probe;
    try {
      const target = openProbe(secrets, probe);
      return {
        probe,
        result: await runCheck(target, (host, port) => outbound.resolve({ tenantId, host, port })),
      };
    } catch (error) {
      // The password cannot be decrypted.
      return { probe, result: { ts: Date.now(), ok: false, latencyMs: 0, error: messageOf(error) } };
    }
  }

  /** Any number of results, in one transaction. */
  async record(all: Checked[]): Promise<void> {
    const { database } = this.parts;
    const counted = await database.transaction(async (transaction) => {
      const probes = await transaction.query<Probe>(
        `SELECT ${PROBE_COLUMNS} FROM probe WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE`,
        [all.map(({ probe }) => probe.id)],
      );
      const byId = new Map(probes.map((probe) => [probe.id, probe]));
      const counted = all.filter(({ probe }) => byId.get(probe.id)?.revision === probe.revision);
      const changes = counted.flatMap(({ probe: { id }, result }) => {
        const probe = byId.get(id)!;
        // A check that hung says nothing about a target that has answered since.
        if (result.ts < (probe.lastCheck?.ts ?? 0) && (result.ok || probe.lastCheck?.ok)) return [];
        const { status: previous, definition } = probe;
        const { status } = Object.assign(probe, stateAfter(probe, result.ok, definition.failureThreshold));
        if (result.ts >= (probe.lastCheck?.ts ?? 0)) probe.lastCheck = result;
        if (status === previous) return [];
        const change = { probe: probe.name, status, previous, ts: Date.now(), error: result.error };
        return { ...change, endpoint: endpointOf(definition), device: probeDevice(probe) };
      });
      const rows = probes.map((probe) => ({
        ...probe,
        last: probe.lastCheck && JSON.stringify(probe.lastCheck),
      }));
      await transaction.query(
        `UPDATE probe SET status = new.status, failures = new.failures, last_check = new.last
         FROM unnest($1::uuid[], $2::text[], $3::int[], $4::json[]) new (id, status, failures, last) WHERE probe.id = new.id`,
        columnsOf(rows, ["id", "status", "failures", "last"]),
      );
      await recordChanges(transaction, changes);
      return counted;
    });
    for (const checked of counted) this.sendTelemetry(checked);
  }

  /** Nobody waits for these readings, so they are dropped while the queue takes none. */
  private sendTelemetry({ probe, result: { ts, ok, latencyMs } }: Checked): void {
    const { writer, presence } = this.parts;
    const device = probeDevice(probe);
    if (ok) presence.touch(device.id, ts);
    const source = messageSource(device, { deviceName: device.name, deviceType: device.type });
    if (writer.refusal(source)) return;
    const data = JSON.stringify(ok ? { up: 1, latency: latencyMs } : { up: 0 });
    void writer.enqueue(source, [{ type: POST_TELEMETRY, data, time: ts }]);
  }
}
