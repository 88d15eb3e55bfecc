import { Wakeup } from "../../../core/pacing/async.js";
import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import { Turns } from "../../../core/pacing/turns.js";
import type { Bus } from "../../../platform/bus.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { prepared } from "../../../platform/postgres/prepared.js";
import { addCommands, type NewCommand } from "./adding.js";
import { type ChangedCommand, recordChanges, RETURNING_CHANGED, wakeWaiters } from "./changes.js";
import { type StoredCommand, COMMAND_COLUMNS, type CommandStatus } from "./command.js";
import { COMMAND_ENDED } from "./topics.js";

export type { NewCommand } from "./adding.js";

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
    const added = (await addCommands(transaction, [{ device, command }]))[0]!;
    if (!(added instanceof Error)) {
      await recordChanges(transaction, [added]);
      return added;
    }
    const earlier = added.code === "rate_limited" && command.id && (await this.find(command.id, transaction));
    if (!earlier) throw added;
    if (earlier.deviceId !== device.id) throw invalid(`The id ${command.id} is in use for another device.`);
    return earlier;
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
