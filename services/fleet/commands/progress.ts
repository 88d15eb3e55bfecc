import type { Settings } from "../../../core/settings.js";
import { storableText } from "../../../core/text/encoding.js";
import { Turns } from "../../../core/pacing/turns.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { GroupedLookup } from "../../../platform/postgres/grouped-lookup.js";
import { prepared } from "../../../platform/postgres/prepared.js";
import { type ChangedCommand, recordChanges, RETURNING_CHANGED, wakeWaiters } from "./changes.js";
import type { StoredCommand } from "./command.js";
import { COMMANDS_PENDING } from "./topics.js";

/** A subscription that asks for its device's next commands. */
export interface Taker {
  deviceId: string;
  processId: string;
  receiverId: string;
  since: number;
  count: number;
  /** Whether the protocol will acknowledge them. */
  isConfirmed: boolean;
  /** It has not asked before; later it asks because it was told of a command. */
  isNew: boolean;
  /** For a subscription to single ids. */
  requestIds: number[] | undefined;
  /** Asked just before the commit. */
  hasEnded(): boolean;
}

class TakerEnded extends Error {}

const TIMED_OUT = "status = CASE WHEN attempts > retries THEN 'FAILED' ELSE 'TIMEOUT' END";
const SWEEP_ROWS = 1000;
const KEEP_PERSISTENT_MS = 30 * 86_400_000;
const KEEP_OTHERS_MS = 60_000;

/** The device's side of commands: each change of status after QUEUED. */
export class CommandProgress {
  private readonly answers = new Turns();
  private readonly withCommands = new GroupedLookup(async (ids) => {
    const found = await devicesWithCommands(this.parts.database, ids);
    return new Map(found.map((id) => [id, true]));
  });

  constructor(private readonly parts: { database: Database; settings: Settings }) {}

  /**
   * The next commands, in order. There are none while another process has a newer subscription, or
   * another subscription has yet to acknowledge one: that one may have to be sent again first.
   */
  async take(taker: Taker): Promise<StoredCommand[]> {
    const { database } = this.parts;
    const waiting = `device_id = $1 AND is_open AND status IN ('QUEUED', 'TIMEOUT') AND expiration_time > now_ms()`;
    // Most new subscriptions find nothing, and those of a gateway's children come by the thousand.
    if (taker.isNew && (await this.withCommands.find([taker.deviceId])).length === 0) return [];
    const taking = database.transaction(async (transaction) => {
      const rows = await transaction.query<ChangedCommand>(
        prepared(`UPDATE rpc SET status = CASE WHEN is_persistent THEN 'SENT' ELSE 'DELIVERED' END,
           attempts = attempts + 1, process_id = $2, receiver_id = $3, sent_time = now_ms()
         WHERE id = ANY(ARRAY(
           SELECT id FROM rpc WHERE ${waiting} AND ($6::int[] IS NULL OR request_id = ANY($6))
             AND NOT EXISTS (SELECT FROM rpc WHERE device_id = $1 AND is_open AND status = 'SENT' AND receiver_id <> $3)
             AND NOT EXISTS (SELECT FROM device_presence WHERE device_id = $1 AND process_id <> $2 AND listening_since > $4)
           ORDER BY request_id LIMIT $5 FOR UPDATE
         )) ${RETURNING_CHANGED}`),
        [
          taker.deviceId,
          taker.processId,
          taker.receiverId,
          taker.since,
          taker.count,
          taker.requestIds ?? null,
        ],
      );
      rows.sort((a, b) => a.requestId - b.requestId);
      const isRecorded = ({ isPersistent }: ChangedCommand): boolean => taker.isConfirmed || !isPersistent;
      await recordChanges(transaction, rows.filter(isRecorded));
      wakeWaiters(
        transaction,
        rows.filter((row) => !isRecorded(row)),
      );
      // The commit ends a one-way command that is not persistent, and `putBack` cannot undo that.
      if (rows.length > 0 && taker.hasEnded()) throw new TakerEnded();
      return rows;
    });
    return taking.catch((error: unknown) => {
      if (!(error instanceof TakerEnded)) throw error;
      database.publish(COMMANDS_PENDING, { deviceId: taker.deviceId });
      return [];
    });
  }

  /** Taken, but the subscription ended during the commit. Those that the commit ended stay so. */
  async putBack(ids: string[]): Promise<void> {
    await this.change(
      "UPDATE rpc SET status = 'QUEUED', attempts = attempts - 1 WHERE id = ANY($1) AND is_open AND status IN ('SENT', 'DELIVERED')",
      [ids],
    );
  }

  async delivered(id: string): Promise<void> {
    await this.change("UPDATE rpc SET status = 'DELIVERED' WHERE id = $1 AND status IN ('SENT', 'TIMEOUT')", [
      id,
    ]);
  }

  /** It waits for its next try, unless that was its last. */
  async unacknowledged(id: string, receiverId: string): Promise<void> {
    await this.change(`UPDATE rpc SET ${TIMED_OUT} WHERE id = $1 AND status = 'SENT' AND receiver_id = $2`, [
      id,
      receiverId,
    ]);
  }

  async failed(id: string, problem: string): Promise<void> {
    const response = JSON.stringify({ error: problem });
    await this.change("UPDATE rpc SET status = 'FAILED', response = $2 WHERE id = $1 AND is_open", [
      id,
      response,
    ]);
  }

  /** Whether a command was waiting for this answer. Of two answers, the first counts. */
  answered(deviceId: string, requestId: number, response: string): Promise<boolean> {
    return this.answers.run(`${deviceId} ${requestId}`, () =>
      this.storeAnswer(deviceId, requestId, response),
    );
  }

  /** An answer also shows that a one-way command arrived. */
  private async storeAnswer(deviceId: string, requestId: number, response: string): Promise<boolean> {
    const statement = `UPDATE rpc SET status = CASE WHEN is_oneway THEN 'DELIVERED' ELSE 'SUCCESSFUL' END, response = $3
      WHERE device_id = $1 AND request_id = $2 AND is_open AND attempts > 0`;
    const values = [deviceId, requestId, storableText(response)];
    // A caller is waiting for the usual command, of which no chain is told, so it needs no transaction.
    const usual = await this.parts.database.query<ChangedCommand>(
      prepared(`${statement} AND NOT is_persistent AND continuation IS NULL ${RETURNING_CHANGED}`),
      values,
    );
    wakeWaiters(this.parts.database, usual);
    return usual.length > 0 || (await this.change(statement, values)).length > 0;
  }

  /** Ends what has expired, frees what a dead process had sent, and forgets old commands. */
  async sweep(): Promise<void> {
    const { database, settings } = this.parts;
    const some = (where: string): string =>
      `id = ANY(ARRAY(SELECT id FROM rpc WHERE ${where} LIMIT ${SWEEP_ROWS} FOR UPDATE SKIP LOCKED))`;
    const expired = "is_open AND expiration_time <= now_ms()";
    const stranded = `status = 'SENT' AND (sent_time < now_ms() - ${2 * settings.rpcAckTimeoutMs}
      OR process_id NOT IN (SELECT id FROM transport_process))`;
    const old = `NOT is_open AND (is_persistent AND expiration_time < now_ms() - ${KEEP_PERSISTENT_MS}
      OR NOT is_persistent AND expiration_time < now_ms() - ${KEEP_OTHERS_MS})`;
    const [due] = await database.query<Record<string, boolean>>(
      `SELECT EXISTS (SELECT FROM rpc WHERE ${expired}) AS expired, EXISTS (SELECT FROM rpc WHERE ${stranded}) AS stranded,
         EXISTS (SELECT FROM rpc WHERE ${old}) AS old`,
    );
    const changed = [
      ...(due?.expired ? await this.change(`UPDATE rpc SET status = 'EXPIRED' WHERE ${some(expired)}`) : []),
      ...(due?.stranded ? await this.change(`UPDATE rpc SET ${TIMED_OUT} WHERE ${some(stranded)}`) : []),
    ];
    for (const deviceId of new Set(changed.map((command) => command.deviceId)))
      database.publish(COMMANDS_PENDING, { deviceId });
    if (due?.old) await database.query(`DELETE FROM rpc WHERE ${some(old)}`);
  }

  private change(statement: string, values?: unknown[]): Promise<StoredCommand[]> {
    return this.parts.database.transaction(async (transaction) => {
      const rows = await transaction.query<ChangedCommand>(
        prepared(`${statement} ${RETURNING_CHANGED}`),
        values,
      );
      await recordChanges(transaction, rows);
      return rows;
    });
  }
}

/** Those of the devices that have a command to be sent. */
export async function devicesWithCommands(sql: Sql, deviceIds: string[]): Promise<string[]> {
  const rows = await sql.query<{ id: string }>(
    `SELECT DISTINCT device_id AS id FROM rpc
     WHERE device_id = ANY($1) AND is_open AND status IN ('QUEUED', 'TIMEOUT') AND expiration_time > now_ms()`,
    [deviceIds],
  );
  return rows.map(({ id }) => id);
}
