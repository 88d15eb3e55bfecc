import { defineTopic } from "../../platform/bus.js";
import type { Sql } from "../../platform/postgres/database.js";
import { addPauses, hostKey, type HostPause, readPauses } from "../../services/rules/chains/host-pauses.js";

export const HOST_PAUSED = defineTopic("chains.host-paused");

/** A dispatcher's copy of the stored pauses, so that no call has to ask the database. */
export class PausedHosts {
  /** By tenant and host: when the pause ends. */
  private ends = new Map<string, Map<string, number>>();
  private readonly unsaved: HostPause[] = [];

  hasAny(tenantId: string): boolean {
    return this.ends.has(tenantId);
  }

  /** A time in the past if the host may be called. */
  endOf(tenantId: string, host: string): number {
    return this.ends.get(tenantId)?.get(hostKey(host)) ?? 0;
  }

  pause(tenantId: string, host: string, leftMs: number): void {
    const pause = { tenantId, host: hostKey(host), leftMs: Math.ceil(leftMs) };
    this.unsaved.push(pause);
    this.note(pause);
  }

  async save(sql: Sql): Promise<void> {
    const count = this.unsaved.length;
    if (count === 0) return;
    await addPauses(sql, this.unsaved.slice());
    this.unsaved.splice(0, count);
    sql.publish(HOST_PAUSED, null);
  }

  async reload(sql: Sql, tenantIds: string[]): Promise<void> {
    const stored = await readPauses(sql, tenantIds);
    this.ends = new Map();
    for (const pause of [...stored, ...this.unsaved]) this.note(pause);
  }

  private note({ tenantId, host, leftMs }: HostPause): void {
    const hosts = this.ends.get(tenantId) ?? new Map<string, number>();
    this.ends.set(tenantId, hosts.set(host, Math.max(hosts.get(host) ?? 0, Date.now() + leftMs)));
  }
}
