import { randomUUID } from "node:crypto";
import { Wakeup } from "../../../core/pacing/async.js";
import type { EntityRef } from "../../../core/entity.js";
import { GatewayError, invalid, notFound } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import { storableText } from "../../../core/text/encoding.js";
import { Turns } from "../../../core/pacing/turns.js";
import type { Bus } from "../../../platform/bus.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { prepared } from "../../../platform/postgres/prepared.js";
import type { StoredDelivery } from "../../../platform/queue/inbox.js";
import { type ChangedCommand, recordChanges, RETURNING_CHANGED, wakeWaiters } from "./changes.js";
import { type StoredCommand, COMMAND_COLUMNS, type CommandStatus, type Sender } from "./command.js";
import { COMMAND_ENDED } from "./topics.js";

export interface NewCommand {
  method: string;
  params: unknown;
  isOneway: boolean;
  /** Kept and retried, with an event for each status. */
  isPersistent: boolean;
  expirationTime: number;
  retries?: number | null | undefined;
  additionalInfo?: unknown;
  sentBy: Sender;
  /** Chosen by the caller, it makes sending twice harmless. */
  id?: string | undefined;
  /** Goes back into its chain when the command ends, with the answer as data. */
  continuation?: StoredDelivery;
}

const MOST_RETRIES = 5;
const MOST_OPEN_PER_DEVICE = 1000;
const LONGEST_PARAMS = 1024 * 1024;
const LOOK_AGAIN_MS = 1000;

/** The sender's side of commands to devices. Any process may send; the one with the connection delivers. */
export class Commands {
  private readonly waiting = new Map<string, Set<Wakeup>>();
  private readonly sending = new Turns();

  constructor(
    private readonly database: Database,
    bus: Bus,
  ) {
    bus.subscribe(COMMAND_ENDED, ({ id }) => this.waiting.get(id)?.forEach((wakeup) => wakeup.wake()));
  }

  send(device: EntityRef, command: NewCommand): Promise<StoredCommand> {
    // Otherwise a burst to one device would fill the pool with transactions that wait for its counter.
    return this.sending.run(device.id, () =>
      this.database.transaction((transaction) => this.add(transaction, device, command)),
    );
  }

  /** `send`, as part of the caller's transaction. */
  async add(transaction: Sql, device: EntityRef, command: NewCommand): Promise<StoredCommand> {
    const params = stringifyJson(command.params ?? null);
    if (params.length > LONGEST_PARAMS) {
      throw new GatewayError("over_limit", {
        problem: `The params are over the limit of ${LONGEST_PARAMS} characters.`,
      });
    }
    // The counter's row lock also makes a device's commands commit in the order of their ids.
    const [counter] = await transaction.query<{ requestId: number }>(
      prepared(`INSERT INTO rpc_counter SELECT id, 1 FROM device WHERE id = $1 AND tenant_id = $2 FOR KEY SHARE
       ON CONFLICT (device_id) DO UPDATE SET last_request_id = rpc_counter.last_request_id % 2147483647 + 1
       RETURNING last_request_id AS "requestId"`),
      [device.id, device.tenantId],
    );
    if (!counter) throw notFound(`The device ${device.id}`);
    const id = command.id ?? randomUUID();
    // Counted here, since the statement that waited for the lock cannot see what its holder added.
    const added = await transaction.query<ChangedCommand>(
      prepared(`INSERT INTO rpc (id, tenant_id, device_id, request_id, expiration_time, is_persistent, is_oneway, retries,
         method, params, additional_info, sent_by, continuation)
       SELECT $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13
       WHERE (SELECT count(*) FROM rpc WHERE device_id = $3 AND is_open) < ${MOST_OPEN_PER_DEVICE}
       ON CONFLICT (id) DO NOTHING ${RETURNING_CHANGED}`),
      [
        id,
        device.tenantId,
        device.id,
        counter.requestId,
        Math.min(Math.floor(command.expirationTime), Number.MAX_SAFE_INTEGER),
        command.isPersistent,
        command.isOneway,
        Math.min(command.retries ?? MOST_RETRIES, MOST_RETRIES),
        storableText(command.method),
        params,
        command.additionalInfo == null ? null : stringifyJson(command.additionalInfo),
        stringifyJson(command.sentBy),
        command.continuation ? JSON.stringify(command.continuation) : null,
      ],
    );
    await recordChanges(transaction, added);
    const stored = added[0] ?? (await this.find(id, transaction));
    if (!stored) {
      throw new GatewayError("rate_limited", {
        problem: `The device has ${MOST_OPEN_PER_DEVICE} commands waiting.`,
        fix: "Wait until it takes them, or delete some.",
      });
    }
    if (stored.deviceId !== device.id) throw invalid(`The id ${id} is in use for another device.`);
    return stored;
  }

  /** @deprecated For rule modules; `add` does this itself. */
  announce(command: StoredCommand): void {
    wakeWaiters(this.database, [command]);
  }

  /** The command once it has ended or its time is up; nothing if it was deleted. */
  async outcome(sent: StoredCommand, signal?: AbortSignal): Promise<StoredCommand | undefined> {
    const { id, expirationTime } = sent;
    const wakeup = new Wakeup();
    const waiters = this.waiting.get(id) ?? new Set();
    this.waiting.set(id, waiters.add(wakeup));
    try {
      let command: StoredCommand | undefined = sent;
      for (let left; command?.isOpen && (left = expirationTime - Date.now()) > 0 && !signal?.aborted;) {
        await wakeup.sleep(Math.min(left, LOOK_AGAIN_MS));
        command = await this.find(id);
      }
      return command;
    } finally {
      if (waiters.delete(wakeup) && waiters.size === 0) this.waiting.delete(id);
    }
  }

  async find(id: string, sql: Sql = this.database): Promise<StoredCommand | undefined> {
    return (
      await sql.query<StoredCommand>(prepared(`SELECT ${COMMAND_COLUMNS} FROM rpc WHERE id = $1`), [id])
    )[0];
  }

  listPersistent(
    deviceId: string,
    status: CommandStatus | undefined,
    request: PageRequest,
  ): Promise<Page<StoredCommand>> {
    return selectPage(
      this.database,
      {
        columns: COMMAND_COLUMNS,
        from: "rpc",
        where: "device_id = $1 AND is_persistent AND ($2::text IS NULL OR status = $2)",
        values: [deviceId, status ?? null],
        searchIn: "method",
        sortable: {
          id: "request_id",
          createdTime: "created_time",
          expirationTime: "expiration_time",
          status: "status",
        },
      },
      request,
    );
  }

  async delete(id: string): Promise<void> {
    await this.database.transaction(async (transaction) => {
      const rows = await transaction.query<ChangedCommand>(
        `DELETE FROM rpc WHERE id = $1 ${RETURNING_CHANGED}`,
        [id],
      );
      const changed = rows.map((command): ChangedCommand => ({
        ...command,
        status: "DELETED",
        isOpen: false,
        continuation: command.isOpen ? command.continuation : null,
      }));
      await recordChanges(transaction, changed);
    });
  }
}
